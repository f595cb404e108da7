package orchestrator

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/scimbridge/scimbridge/plugins"
)

// updatePolicySince is the first API version that has UpdatePolicy. That version
// requires the field, and older versions refuse it.
const updatePolicySince = 15

// tenant is one tenant's Orchestrator.
type tenant struct {
	service
	domain string
	// robotByDefault lets new users have an attended robot. In a standalone
	// installation that would take a licence.
	robotByDefault bool
	// version is the API's major version, or zero until a listing has told it.
	version atomic.Int64
	// size is how many records the last listing had.
	size atomic.Int64
}

// record is the entry of a person, a robot or a group in the tenant.
type record struct {
	ID                          int64
	Key, DirectoryIdentifier    string
	UserName, Type              string
	AccountID, TenantKey        string
	RolesList                   []string
	UserRoles                   []heldRole
	MayHaveRobotSession         bool
	ExplicitMayHaveRobotSession *bool
	LicenseType                 string
	RobotProvision              struct{ RobotType string }
	// These are a copy of the account's.
	Name, Surname, EmailAddress string
	// document is the whole record, if it was read by its id. A listing may show less.
	document json.RawMessage
}

// UnmarshalJSON refuses other objects, which would look like a user who has nothing to revoke.
func (r *record) UnmarshalJSON(data []byte) error {
	type plain record
	if err := json.Unmarshal(data, (*plain)(r)); err != nil || r.ID != 0 {
		return err
	}
	return errors.New("a user has no Id")
}

func (r record) key() string { return strconv.FormatInt(r.ID, 10) }

func (r record) path() string { return "Users(" + r.key() + ")" }

// lookupKeys returns the keys under which an account finds the record. The name is a
// key only if the record has no directory id, because a directory user and a local
// user may have the same name.
func (r record) lookupKeys() []string {
	switch {
	case r.Type != "User" && r.Type != "DirectoryUser":
		return nil
	case r.DirectoryIdentifier == "":
		return []string{strings.ToLower(r.Key), nameKey(r.UserName)}
	}
	return []string{strings.ToLower(r.Key), strings.ToLower(r.DirectoryIdentifier)}
}

func (r record) belongsTo(ref plugins.Ref) bool { return indexRecords([]record{r}).of(ref) != nil }

func nameKey(name string) string { return "name:" + strings.ToLower(name) }

// recordIndex holds records by their lookupKeys.
type recordIndex map[string]*record

func indexRecords(records []record) recordIndex {
	d := recordIndex{}
	for i := range records {
		for _, key := range records[i].lookupKeys() {
			d[key] = &records[i]
		}
	}
	delete(d, "")
	delete(d, nameKey(""))
	return d
}

// of returns nil if the account has no record here.
func (d recordIndex) of(ref plugins.Ref) *record {
	return cmp.Or(d[strings.ToLower(ref.ID)], d[nameKey(ref.Name)])
}

// readPage reads one page of a collection, and notes the API's version.
func readPage[Row any](ctx context.Context, t *tenant, path string, query url.Values) (page plugins.Page[Row], err error) {
	var reply struct {
		Value []Row
		Count *int `json:"@odata.count"`
	}
	resp, err := t.get(ctx, path, query, &reply)
	if err != nil {
		return page, err
	}
	if reply.Value == nil {
		return page, resp.Errorf(plugins.TryAgain, "the reply is not a listing")
	}
	page.Rows = reply.Value
	if reply.Count != nil {
		page.Total, page.HasTotal = *reply.Count, true
	}
	var version int64
	for text := range strings.SplitSeq(resp.Header.Get("api-supported-versions"), ",") {
		major, _, _ := strings.Cut(strings.TrimSpace(text), ".")
		n, _ := strconv.ParseInt(major, 10, 64) // a server that does not say is taken for a current one
		version = max(version, n)
	}
	t.version.Store(cmp.Or(version, updatePolicySince))
	return page, nil
}

// readAll reads a collection. Orchestrator's count may be that of the page, so a full page is never the last.
func readAll[Row keyed](ctx context.Context, t *tenant, path string, query url.Values) ([]Row, error) {
	query.Set("$orderby", "Id")
	query.Set("$count", "true")
	fetch := func(ctx context.Context, at plugins.PageRequest) (plugins.Page[Row], error) {
		query.Set("$top", strconv.Itoa(at.Size))
		query.Set("$skip", strconv.Itoa(at.Offset))
		return readPage[Row](ctx, t, path, query)
	}
	return plugins.Pager[Row]{Noun: strings.ToLower(path), Size: pageSize, Search: true, Fetch: fetch, ID: Row.key}.All(ctx)
}

func withRoles() url.Values { return url.Values{"$expand": {"UserRoles"}} }

// probe returns one record, if there is any.
func (t *tenant) probe(ctx context.Context) ([]record, error) {
	page, err := readPage[record](ctx, t, "Users", url.Values{"$top": {"1"}})
	return page.Rows, err
}

// organizationID returns "" if the tenant does not tell.
func (t *tenant) organizationID(ctx context.Context) (string, error) {
	some, err := t.probe(ctx)
	if err != nil || len(some) == 0 {
		return "", err
	}
	var whole record
	_, err = t.get(ctx, some[0].path(), nil, &whole)
	return cmp.Or(whole.AccountID, whole.TenantKey), err
}

func (t *tenant) all(ctx context.Context) (recordIndex, error) {
	records, err := readAll[record](ctx, t, "Users", withRoles())
	if len(records) > 0 {
		t.size.Store(int64(len(records)))
	}
	return indexRecords(records), err
}

// lookUp finds an account's record by its memo or its name, or returns nil.
func (t *tenant) lookUp(ctx context.Context, ref plugins.Ref) (*record, error) {
	if id, err := strconv.ParseInt(ref.Memo, 10, 64); err == nil {
		var found record
		resp, err := t.do(ctx, plugins.HTTPRequest{Path: record{ID: id}.path(), Query: withRoles()})
		if err == nil {
			err = cmp.Or(resp.Decode(&found), resp.Decode(&found.document))
		}
		if err != nil && !isNotFound(err) {
			return nil, err
		}
		// The memo is not enough, as the target may since point at another tenant.
		if found.belongsTo(ref) {
			return &found, nil
		}
	}
	if ref.Name == "" {
		return nil, nil
	}
	query := withRoles()
	query.Set("$filter", "UserName eq '"+strings.ReplaceAll(ref.Name, "'", "''")+"'")
	records, err := readAll[record](ctx, t, "Users", query)
	return indexRecords(records).of(ref), err
}

// find is like lookUp, but lists all records before it reports "no record". So it also
// finds a record whose name differs from the account's name.
func (t *tenant) find(ctx context.Context, ref plugins.Ref) (*record, error) {
	if found, err := t.lookUp(ctx, ref); found != nil || err != nil {
		return found, err
	}
	all, err := t.all(ctx)
	return all.of(ref), err
}

// ensure returns the account's record, and adds one if there is none.
func (t *tenant) ensure(ctx context.Context, ref plugins.Ref) (*record, error) {
	if found, err := t.lookUp(ctx, ref); found != nil || err != nil {
		return found, err
	}
	return t.add(ctx, ref, nil)
}

// add imports an account with the named roles, or returns the record that it turns out to have.
func (t *tenant) add(ctx context.Context, ref plugins.Ref, roles []string) (*record, error) {
	if t.version.Load() == 0 {
		if _, err := t.probe(ctx); err != nil {
			return nil, err
		}
	}
	type policy struct{ Type string }
	body := struct {
		DirectoryIdentifier, Domain, Type       string
		RolesList                               []string
		MayHaveUserSession, MayHaveRobotSession bool
		UpdatePolicy                            *policy `json:",omitempty"`
	}{ref.ID, t.domain, "DirectoryUser", append([]string{}, roles...), true, t.robotByDefault, nil}
	if t.version.Load() >= updatePolicySince {
		body.UpdatePolicy = &policy{"None"}
	}

	var added record
	resp, err := t.do(ctx, plugins.HTTPRequest{Method: http.MethodPost, Path: "Users", JSON: body})
	switch {
	case isNotFound(err):
		err = resp.Errorf(plugins.TryAgain, "the tenant's directory does not have the account yet; if this lasts, check the domain setting")
	case plugins.ClassOf(err) == plugins.Conflict:
		all, listErr := t.all(ctx)
		if own := all.of(ref); own != nil || listErr != nil {
			return own, listErr
		}
		// Not a Conflict, which the bridge would take to be about the account.
		err = resp.Errorf(plugins.Rejected, "another user, robot or group in the tenant has that name; remove it there and retry")
	case err == nil:
		err = resp.Decode(&added)
		if err == nil && !added.belongsTo(ref) {
			err = resp.Errorf(plugins.Rejected, "the record that was made is not this account's")
		}
	}
	if err != nil {
		return nil, fmt.Errorf("adding %q to the tenant: %w", ref.Name, err)
	}
	return &added, nil
}

// change writes to a record that was just read.
func (t *tenant) change(ctx context.Context, method string, r *record, body any) error {
	resp, err := t.do(ctx, plugins.HTTPRequest{Method: method, Path: r.path(), JSON: body})
	if isNotFound(err) {
		return resp.Errorf(plugins.TryAgain, "the tenant record has just been removed")
	}
	return err
}

func (t *tenant) remove(ctx context.Context, ref plugins.Ref) error {
	found, err := t.find(ctx, ref)
	if found == nil || err != nil {
		return err
	}
	return t.change(ctx, http.MethodDelete, found, nil)
}
