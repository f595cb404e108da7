package orchestrator

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/scimbridge/scimbridge/plugins"
)

// identity is the organisation's store of accounts.
type identity struct {
	service
	// listing is the path that lists accounts, up to the partition.
	listing string
	// partition is the organisation's id, once known. It comes from the settings, the
	// token or the tenant.
	partition atomic.Pointer[string]
	tenant    *tenant
	// partitionVerified is set once a listing of the partition has returned an account.
	partitionVerified atomic.Bool
	// justDeleted holds the id of each deleted account until it is read back.
	justDeleted sync.Map
}

// account is a person in Identity.
type account struct {
	ID       string
	UserName string
	// Type is a word in the API's description and a number in practice.
	Type plugins.Value
	profile
}

// profile is what an update sends. All of it is sent every time, since a field
// that is left out may be reset.
type profile struct {
	Name                       string `json:"name"`
	Surname                    string `json:"surname"`
	DisplayName                string `json:"displayName"`
	Email                      string `json:"email,omitempty"`
	IsActive                   *bool  `json:"isActive"`
	BypassBasicAuthRestriction *bool  `json:"bypassBasicAuthRestriction,omitempty"`
	InvitationAccepted         *bool  `json:"invitationAccepted,omitempty"`
}

func (a account) key() string {
	if a.IsActive == nil {
		return ""
	}
	return strings.ToLower(a.ID)
}

// login is the email for an invited account that has no name of its own.
func (a account) login() string { return cmp.Or(a.UserName, a.Email) }

func (a account) isPerson() bool {
	return slices.Contains([]string{"", "0", "user", "2", "directoryuser"}, strings.ToLower(a.Type.String()))
}

func (i *identity) partitionID(ctx context.Context) (string, error) {
	if known := i.partition.Load(); known != nil {
		return *known, nil
	}
	token, err := i.client.Token(ctx)
	if err != nil {
		return "", err
	}
	id := partitionClaim(token)
	if !isGUID(id) {
		id, err = i.tenant.organizationID(ctx)
		if err != nil {
			return "", err
		}
	}
	if !isGUID(id) {
		return "", plugins.Errorf(plugins.Down, "neither the access token nor the tenant tells the organisation's id; set organization_id")
	}
	i.partition.Store(&id)
	return id, nil
}

func partitionClaim(token string) string {
	_, rest, _ := strings.Cut(token, ".")
	encoded, _, _ := strings.Cut(rest, ".")
	var claims struct {
		Partition string `json:"prt_id"`
	}
	if payload, err := base64.RawURLEncoding.DecodeString(encoded); err != nil || json.Unmarshal(payload, &claims) != nil {
		return ""
	}
	return claims.Partition
}

// probe relies on every organisation having an admin. A wrong partition lists no
// accounts, which would otherwise look like "this leaver has no account".
func (i *identity) probe(ctx context.Context) error {
	partition, err := i.partitionID(ctx)
	if err != nil {
		return err
	}
	var page countedPage[account]
	_, err = i.get(ctx, i.listing+partition, url.Values{"top": {"1"}}, &page)
	if err != nil {
		return err
	}
	if len(page.Results) == 0 {
		return plugins.Errorf(plugins.Down, "Identity lists no accounts for the organisation %s; set organization_id to the right GUID", partition)
	}
	i.partitionVerified.Store(true)
	return nil
}

// search returns the accounts that have the term anywhere in a name or the
// email, or all of them if it is empty.
func (i *identity) search(ctx context.Context, term string) ([]account, error) {
	partition, err := i.partitionID(ctx)
	if err != nil {
		return nil, err
	}
	query := url.Values{}
	if term != "" {
		query.Set("searchTerm", term)
	}
	found, err := readCounted[account](ctx, i.service, "accounts", i.listing+partition, query, nil)
	if len(found) > 0 {
		i.partitionVerified.Store(true)
	} else if err == nil && !i.partitionVerified.Load() {
		err = i.probe(ctx)
	}
	return found, err
}

// searchFor is like search, but an empty term finds nothing.
func (i *identity) searchFor(ctx context.Context, term string) ([]account, error) {
	if term == "" {
		return nil, nil
	}
	return i.search(ctx, term)
}

// findBy returns the accounts in which a field equals the value, in any letter case.
func (i *identity) findBy(ctx context.Context, field func(account) string, value string) ([]account, error) {
	found, err := i.searchFor(ctx, value)
	return withValue(found, field, value), err
}

func withValue(accounts []account, field func(account) string, value string) []account {
	return slices.DeleteFunc(slices.Clone(accounts), func(a account) bool { return !strings.EqualFold(field(a), value) })
}

func emailOf(a account) string { return a.Email }

// read returns NotFound only if a listing agrees or the account was just deleted,
// since Identity's 404 looks like that of any proxy.
func (i *identity) read(ctx context.Context, ref plugins.Ref) (account, error) {
	gone := plugins.Errorf(plugins.NotFound, "Identity has no account with the id %q", ref.ID)
	if !isGUID(ref.ID) {
		return account{}, gone
	}
	isIt := func(a account) bool { return a.key() == strings.ToLower(ref.ID) }
	var found account
	resp, err := i.do(ctx, plugins.HTTPRequest{Path: "User/" + ref.ID})
	_, expected := i.justDeleted.LoadAndDelete(strings.ToLower(ref.ID))
	if isNotFound(err) || resp.Status == http.StatusNotFound || resp.Status == http.StatusNoContent {
		if expected {
			return found, gone
		}
		listed, err := i.search(ctx, ref.Name)
		if at := slices.IndexFunc(listed, isIt); at >= 0 {
			return listed[at], nil
		}
		return found, cmp.Or(err, gone)
	}
	if err == nil {
		err = resp.Decode(&found)
	}
	if err == nil && !isIt(found) {
		err = resp.Errorf(plugins.TryAgain, "the reply is not that account")
	}
	return found, err
}

// outcome is the reply to a write. A create may wrap it in Result.
type outcome struct {
	Succeeded *bool
	Result    *outcome
	Users     []account
	// Errors holds texts, objects, or an object of lists. Errors quote it as it is.
	Errors plugins.Value
}

// write reads the result from the body, because Identity also refuses with status 200.
func (i *identity) write(ctx context.Context, method, path string, body any) (outcome, error) {
	var reply outcome
	resp, err := i.do(ctx, plugins.HTTPRequest{Method: method, Path: path, JSON: body})
	if resp.Status == http.StatusNotFound {
		return reply, resp.Errorf(plugins.TryAgain, "the account may just have been deleted")
	}
	if err == nil {
		err = resp.Decode(&reply)
	}
	switch result := cmp.Or(reply.Result, &reply); {
	case err != nil:
	case !result.Errors.IsZero(), result.Succeeded != nil && !*result.Succeeded:
		err = resp.Errorf(plugins.Rejected, "Identity refused")
	case result.Succeeded == nil:
		err = resp.Errorf(plugins.TryAgain, "the reply does not say whether the change was made")
	}
	return reply, err
}

// create uses the bulk call, which unlike the single one asks for no password.
func (i *identity) create(ctx context.Context, a account) (account, error) {
	partition, err := i.partitionID(ctx)
	if err != nil {
		return a, err
	}
	type newUser struct {
		ID          string `json:"id,omitempty"`
		UserName    string `json:"userName"`
		Email       string `json:"email,omitempty"`
		Name        string `json:"name,omitempty"`
		Surname     string `json:"surname,omitempty"`
		DisplayName string `json:"displayName,omitempty"`
		Type        string `json:"type"`
	}
	reply, err := i.write(ctx, http.MethodPost, "User/BulkCreate", struct {
		Partition string    `json:"partitionGlobalId"`
		Groups    []string  `json:"groupIDs"`
		Users     []newUser `json:"users"`
	}{partition, []string{}, []newUser{{a.ID, a.UserName, a.Email, a.Name, a.Surname, a.DisplayName, "user"}}})
	if err != nil {
		return a, err
	}
	if len(reply.Users) == 1 && reply.Users[0].key() != "" {
		return reply.Users[0], nil
	}
	// Identity may have ignored the requested id.
	made, err := i.findBy(ctx, account.login, a.UserName)
	if err == nil && len(made) != 1 {
		err = plugins.Errorf(plugins.TryAgain, "Identity accepted the account %q, but lists %d of that name", a.UserName, len(made))
	}
	if err != nil {
		return a, err
	}
	return made[0], nil
}

func (i *identity) update(ctx context.Context, a account) error {
	_, err := i.write(ctx, http.MethodPut, "User/"+a.ID, a.profile)
	return err
}

// setActive reads the result back, because access depends on it.
func (i *identity) setActive(ctx context.Context, a account, active bool) error {
	if *a.IsActive == active {
		return nil
	}
	a.IsActive = &active
	if err := i.update(ctx, a); err != nil {
		return err
	}
	now, err := i.read(ctx, a.ref())
	if err == nil && *now.IsActive != active {
		return plugins.Errorf(plugins.Rejected, "Identity accepted the change, but still shows isActive = %t for %q; change the account in UiPath", !active, a.login())
	}
	return err
}

func (i *identity) delete(ctx context.Context, a account) error {
	resp, err := i.do(ctx, plugins.HTTPRequest{Method: http.MethodDelete, Path: "User/" + a.ID})
	if resp.Status == http.StatusNoContent {
		i.justDeleted.Store(a.key(), true)
		return nil
	}
	if err != nil && resp.Status != http.StatusNotFound {
		return err
	}
	// Any other reply may be a refusal, so read the account.
	switch _, err := i.read(ctx, a.ref()); {
	case err == nil:
		return resp.Errorf(plugins.Rejected, "the account is still there")
	case !isNotFound(err):
		return err
	}
	return nil
}
