package conformance

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/scimbridge/scimbridge/internal/plugin/host"
	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/plugins"
)

// SourceOptions mirrors plugintest.SourceOptions, and is documented there.
type SourceOptions struct {
	Settings plugins.Settings
	Fields   []string
	Mapped   []string
	Unusable []plugins.Settings
	Secrets  []string
}

// SourceChecks returns every check of a source, in the order in which they should run. They only read.
func SourceChecks() []Check {
	return []Check{
		{"whole read", "A read ends, and says that it was whole.", wholeRead},
		{"records", "Each record has an id of its own and a name, and maps to SCIM. A bad one says where it is.", records},
		{"members", "Groups name their members by keys that the records have.", members},
		{"read twice", "A second read gives the same records, also after a read that was abandoned.", readTwice},
		{"changes", "A read of changes gives complete records, and takes nobody for gone who is there.", changes},
		{"failed read", "A directory in trouble gives an error, never an empty read.", failedRead},
		{"secrets", "No secret shows in an error, a log or a record.", secrets},
	}
}

// OpenSource starts a plugin as a source, for [SourceChecks].
func OpenSource(ctx context.Context, command host.Command, options SourceOptions) (*Suite, error) {
	s := &Suite{command: command, source: &options, options: Options{Settings: options.Settings, Unusable: options.Unusable}, grace: 15 * time.Second}
	for _, secret := range options.Secrets {
		s.secrets.Add(secret)
	}
	var err error
	if s.manifest, err = host.Inspect(ctx, command, zerolog.Nop()); err == nil {
		s.manifest.Settings = s.manifest.SourceSettings
		s.app, err = s.connect(ctx, nil)
	}
	if err != nil {
		return nil, &startError{"the checks cannot start: " + s.secrets.String(err.Error()), err}
	}
	return s, nil
}

// directory is what one read gave.
type directory struct {
	host.Page
	host.ReadResult
}

func (t *checkRun) tryRead(ctx context.Context, app *host.Client, since host.Token) (d directory, err error) {
	d.ReadResult, err = app.Read(ctx, since, t.source.Fields, func(page host.Page) {
		d.Users, d.Groups = append(d.Users, page.Users...), append(d.Groups, page.Groups...)
	})
	if err != nil {
		t.transcript.add(fmt.Sprint("an error of Read: ", err))
	}
	return d, err
}

func (t *checkRun) read(since host.Token) directory {
	d, err := t.tryRead(t.ctx, t.app, since)
	if err != nil {
		fail("Read fails: %v", err)
	}
	return d
}

func wholeRead(t *checkRun) {
	d := t.read(host.Token{})
	if len(d.Users) == 0 {
		notChecked("the directory has no user; test one that has")
	}
	for _, record := range slices.Concat(d.Users, d.Groups) {
		if record.Gone {
			fail("a whole read reports %q as Gone; leave it out instead", record.ID)
		}
	}
}

func records(t *checkRun) {
	d := t.read(host.Token{})
	t.checkRecords(d.Users, scim.User, "userName", t.source.Mapped)
	t.checkRecords(d.Groups, scim.Group, "displayName", nil)
	if !slices.ContainsFunc(d.Users, func(r host.Record) bool { return r.Problem == "" }) {
		notChecked("the directory has no usable user; test one that has")
	}
}

// checkRecords excuses the paths that a config maps. A missing value is the directory's doing, unless every record lacks it.
func (t *checkRun) checkRecords(list []host.Record, kind *scim.ResourceType, name string, mapped []string) {
	places := map[string]string{}
	usable, named, identified := false, slices.Contains(mapped, name), slices.Contains(mapped, "externalId")
	for _, record := range list {
		t.transcript.add(fmt.Sprintf("the record %q: %s %s %s", record.Place, record.Attributes, record.Row, record.Problem))
		if record.Problem != "" {
			if record.Place == "" {
				fail("a bad record has no Place, so no admin can find it: %s", record.Problem)
			}
			continue
		}
		if other, twice := places[record.ID]; twice && record.ID != "" {
			fail("%q and %q have the same ID, %q", other, record.Place, record.ID)
		}
		places[record.ID] = record.Place
		resource := scim.Resource{}
		for text, value := range valuesOf(record, record.Attributes) {
			path, err := kind.ParsePath(text)
			if err == nil && !slices.Contains(mapped, path.String()) {
				err = path.Set(resource, value.Any())
			}
			if err != nil {
				fail("the attribute %q of %q does not map to SCIM: %v", text, record.Place, err)
			}
		}
		for field := range valuesOf(record, record.Row) {
			if !slices.Contains(t.source.Fields, field) {
				fail("the Row of %q has %q, which the request does not name in that spelling", record.Place, field)
			}
		}
		usable, named = true, named || resource.Text(name) != ""
		identified = identified || record.ID != "" || resource.Text("externalId") != ""
	}
	if usable && !named {
		fail("no record has a %s", name)
	}
	if usable && !identified {
		fail("no record has an ID or an externalId")
	}
}

func valuesOf(record host.Record, encoded []byte) (values plugins.Attributes) {
	if len(encoded) > 0 && json.Unmarshal(encoded, &values) != nil {
		fail("the values of %q are not a JSON object", record.Place)
	}
	return values
}

// members allows keys that no record has, as a filter may leave members out, unless that is all of them.
func members(t *checkRun) {
	d := t.read(host.Token{})
	all, known := slices.Concat(d.Users, d.Groups), map[string]bool{}
	var references []string
	for _, record := range all {
		for _, key := range record.Keys {
			known[key] = true
		}
		if len(record.Keys) == 0 {
			known[record.ID] = true
		}
		references = slices.Concat(references, record.Members, record.MemberOf)
	}
	if len(references) == 0 {
		skipIfUnsupported("the read has no memberships")
	}
	if !slices.ContainsFunc(references, func(key string) bool { return known[key] }) {
		fail("no record has any of the members' keys, such as %q", references[0])
	}
}

func sameRecord(a, b host.Record) bool {
	same := func(a, b []string) bool {
		return slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
	}
	return a.ID == b.ID && bytes.Equal(a.Attributes, b.Attributes) && bytes.Equal(a.Row, b.Row) &&
		same(a.Keys, b.Keys) && same(a.Members, b.Members) && same(a.MemberOf, b.MemberOf)
}

// wantAmong fails unless each of some records is in a whole read just so. It skips those that are gone and stay so.
func wantAmong(what string, some, whole []host.Record) {
	byID := map[string][]host.Record{}
	identity := func(r host.Record) string {
		if r.ID == "" {
			return "\x00" + r.Place
		}
		return r.ID
	}
	for _, record := range whole {
		byID[identity(record)] = append(byID[identity(record)], record)
	}
	for _, record := range some {
		switch known := byID[identity(record)]; {
		case record.Gone && len(known) > 0:
			fail("%s reports %q as Gone, though it is there", what, record.ID)
		case !record.Gone && !slices.ContainsFunc(known, func(other host.Record) bool { return sameRecord(record, other) }):
			fail("%s gives other values for %q (ID %q) than the first read did. Was the directory changed meanwhile?", what, record.Place, record.ID)
		}
	}
}

func readTwice(t *checkRun) {
	first := t.read(host.Token{})
	ctx, abandon := context.WithCancel(t.ctx)
	defer abandon()
	_, _ = t.app.Read(ctx, host.Token{}, t.source.Fields, func(host.Page) { abandon() }) // it may well be done by then
	t.wantReadEnded(t.app)
	second := t.read(host.Token{})
	if len(second.Users) != len(first.Users) || len(second.Groups) != len(first.Groups) {
		fail("the first read has %d users and %d groups, and a later one %d and %d", len(first.Users), len(first.Groups), len(second.Users), len(second.Groups))
	}
	wantAmong("a later read", second.Users, first.Users)
	wantAmong("a later read", second.Groups, first.Groups)
}

func (t *checkRun) wantReadEnded(app *host.Client) {
	ctx, cancel := context.WithTimeout(t.ctx, t.grace)
	defer cancel()
	if err := app.AwaitLastCall(ctx); err != nil {
		fail("Read was still running %s after it was cancelled: pass its context on to every request", t.grace)
	}
}

func changes(t *checkRun) {
	whole := t.read(host.Token{})
	if whole.Token.IsZero() {
		skipIfUnsupported("the source gives no Token")
	}
	// The same token is used again after a read that fails.
	for range 2 {
		changed := t.read(whole.Token)
		if changed.Whole && len(changed.Users) != len(whole.Users) {
			fail("a read since a token says Whole, and has %d of the %d users", len(changed.Users), len(whole.Users))
		}
		wantAmong("a read of changes", changed.Users, whole.Users)
		wantAmong("a read of changes", changed.Groups, whole.Groups)
	}
}

func failedRead(t *checkRun) {
	for i, settings := range t.options.Unusable {
		if _, err := t.tryRead(t.ctx, t.openInstance(settings), host.Token{}); err == nil {
			fail("a read with the unusable settings number %d succeeds", i+1)
		}
	}
	reached := false
	for _, f := range faults {
		// The bridge would sit out the pause that a 429 asks for.
		if t.usesHTTP() && f.status != http.StatusTooManyRequests {
			reached = t.readDuring(f) || reached
		}
	}
	if !reached && len(t.options.Unusable) == 0 {
		skipIfUnsupported("the source sends no request through a proxy setting, and the test's options have no unusable settings")
	}
}

// readDuring reads a directory with the fault. It reports whether a request reached it.
func (t *checkRun) readDuring(f fault) bool {
	failing, app := t.openAgainst(f.handler(t.Suite))
	defer failing.close()
	if failing.requests.Load() > 0 {
		fail("OpenSource sent a request to the directory, so a config cannot be validated offline")
	}
	_, err := t.tryRead(t.ctx, app, host.Token{})
	if err == nil && failing.requests.Load() > 0 {
		fail("a read succeeds when the directory %s", f.name)
	}
	return failing.requests.Load() > 0
}
