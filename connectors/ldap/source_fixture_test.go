package ldap_test

import (
	"io"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	"github.com/scimbridge/scimbridge/connectors/ldap"
	"github.com/scimbridge/scimbridge/plugins"
)

// reader reads a site as the bridge would, and keeps what the reads have shown.
type reader struct {
	t      *testing.T
	source plugins.Source
	fields []string
	token  string
	// users and groups are by id.
	users, groups map[string]plugins.Record
	wholeReads    int
}

func (s *site) sourceSettings(settings ...string) plugins.Settings {
	all := maps.Clone(s.settings)
	maps.Copy(all, expect.Texts(settings...))
	return all
}

func (s *site) reader(settings ...string) *reader {
	return openReader(s.t, s.sourceSettings(settings...))
}

func openReader(t *testing.T, settings plugins.Settings) *reader {
	t.Helper()
	source := expect.Must(ldap.Plugin().OpenSourceLocal(t.Context(), settings))(t)
	t.Cleanup(func() { _ = source.(io.Closer).Close() })
	return &reader{t: t, source: source}
}

// try makes one read. It calls betweenPages, if given, with each page but the last.
func (r *reader) try(since string, betweenPages func(plugins.ReadResponse)) error {
	var all, page plugins.ReadResponse
	for more := true; more; more = page.Next != "" {
		var err error
		page, err = r.source.Read(r.t.Context(), plugins.ReadRequest{Cursor: page.Next, Since: since, Fields: r.fields})
		if err != nil {
			return err
		}
		all.Users, all.Groups = append(all.Users, page.Users...), append(all.Groups, page.Groups...)
		if page.Next != "" && betweenPages != nil {
			betweenPages(page)
		}
	}
	if page.Whole == page.Changes || page.Changes && since == "" {
		r.t.Fatalf("the last page since %q is %+v", since, page)
	}
	if page.Whole {
		r.users, r.groups = map[string]plugins.Record{}, map[string]plugins.Record{}
		r.wholeReads++
	}
	apply := func(known map[string]plugins.Record, records []plugins.Record) {
		for _, record := range records {
			if _, twice := known[record.ID]; twice && page.Whole {
				r.t.Errorf("%s came twice", record.Place)
			}
			known[record.ID] = record
			if record.Gone {
				delete(known, record.ID)
			}
		}
	}
	apply(r.users, all.Users)
	apply(r.groups, all.Groups)
	r.token = page.Token
	return nil
}

func (r *reader) whole() *reader {
	r.t.Helper()
	check(r.t, r.try("", nil))
	return r
}

// await asks for changes until the condition holds.
func (r *reader) await(what string, holds func() bool) {
	r.t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(20 * time.Millisecond) {
		check(r.t, r.try(r.token, nil))
		if time.Now().After(deadline) {
			r.t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// nameOf is the value that begins a record's DN.
func nameOf(record plugins.Record) string {
	dn, _ := goldap.ParseDN(record.Place)
	return dn.RDNs[0].Attributes[0].Value
}

func named(records map[string]plugins.Record, name string) plugins.Record {
	for _, record := range records {
		if nameOf(record) == name {
			return record
		}
	}
	return plugins.Record{}
}

func namesOf(records map[string]plugins.Record) (names []string) {
	for _, record := range records {
		names = append(names, nameOf(record))
	}
	slices.Sort(names)
	return names
}

// state is "true" or "false", and empty for a user who is absent.
func (r *reader) state(name string) string { return named(r.users, name).Attributes["active"].String() }

// members names a group's direct members, by the SDK's rules for keys.
func (r *reader) members(name string) string {
	group, owners := named(r.groups, name), map[string]int{}
	all := slices.Concat(slices.Collect(maps.Values(r.users)), slices.Collect(maps.Values(r.groups)))
	for _, record := range all {
		for _, key := range record.Keys {
			owners[key]++
		}
	}
	refers := func(keys []string, to plugins.Record) bool {
		return slices.ContainsFunc(keys, func(key string) bool { return owners[key] == 1 && slices.Contains(to.Keys, key) })
	}
	var names []string
	for _, record := range all {
		if refers(group.Members, record) || refers(record.MemberOf, group) {
			names = append(names, nameOf(record))
		}
	}
	slices.Sort(names)
	return strings.Join(names, " ")
}

// person adds an active user, whose DN begins with the name.
func (s *site) person(name string, more ...string) string {
	s.t.Helper()
	if s.isAD() {
		// 544 is an active account that needs no password.
		return s.add("CN="+goldap.EscapeDN(name)+","+s.users, append(more, "objectClass", "user", "sAMAccountName", unique("reader"), "userAccountControl", "544")...)
	}
	return s.add("uid="+goldap.EscapeDN(name)+","+s.users, append(more, "objectClass", "inetOrgPerson", "cn", name, "sn", name)...)
}

func (s *site) team(name string, members ...string) string {
	s.t.Helper()
	pairs := []string{"objectClass", "groupOfNames"}
	if s.isAD() {
		pairs = []string{"objectClass", "group", "sAMAccountName", unique("team")}
	}
	for _, dn := range members {
		pairs = append(pairs, "member", dn)
	}
	return s.add("cn="+name+","+s.groups, pairs...)
}

func (s *site) lock(dn string) {
	s.t.Helper()
	if s.isAD() {
		s.set(dn, "userAccountControl", "546")
	} else {
		s.set(dn, "pwdAccountLockedTime", "000001010000Z")
	}
}

func (s *site) erase(dn string) {
	s.t.Helper()
	check(s.t, s.admin.Del(goldap.NewDelRequest(dn, nil)))
}

// naming is the attribute that begins a user's DN.
func (s *site) naming() string {
	if s.isAD() {
		return "CN"
	}
	return "uid"
}
