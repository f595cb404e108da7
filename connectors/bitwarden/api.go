package bitwarden

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

const (
	membersPath = "/public/members"
	groupsPath  = "/public/groups"
)

func memberPath(id string) string { return membersPath + "/" + url.PathEscape(id) }
func groupPath(id string) string  { return groupsPath + "/" + url.PathEscape(id) }

// The API's numbers.
const (
	statusRevoked = -1
	statusInvited = 0
	statusStaged  = 3
	typeOwner     = 0
	typeUser      = 2
)

// record is a member or a group as the API shows it.
type record interface {
	// isComplete reports whether the record has every field that the connector decides by.
	isComplete() bool
	id() string
}

type member struct {
	ID    string `json:"id"`
	Email string `json:"email"`
	// StoredID is the externalId, which has a mark while an invitation moves.
	StoredID string `json:"externalId"`
	// UserID is empty until a Bitwarden account is linked to the member.
	UserID string `json:"userId"`
	// A missing type must not read as 0, which is an owner.
	Type   *int `json:"type"`
	Status *int `json:"status"`
	// Collections are sent back unchanged, with any fields that a later server adds.
	Collections []json.RawMessage `json:"collections"`
	// Permissions are those of a custom member.
	Permissions map[string]bool `json:"permissions"`
}

func (m member) id() string       { return m.ID }
func (m member) isComplete() bool { return m.ID != "" && m.Type != nil && m.Status != nil }
func (m member) revoked() bool    { return *m.Status == statusRevoked }
func (m member) staged() bool     { return *m.Status == statusStaged }
func (m member) takesSeat() bool  { return !m.revoked() && !m.staged() }
func (m member) ref() plugins.Ref {
	return plugins.Ref{ID: m.ID, Name: m.Email}
}

// active counts an invitation that is revoked only because it is moving.
func (m member) active() bool { return !m.revoked() || m.moving() }

// invitation reports whether the member is only an invitation, open or revoked, that no account has taken up.
func (m member) invitation() bool {
	return m.UserID == "" && (*m.Status == statusInvited || m.revoked())
}

func (m member) account() plugins.Account {
	// The API does not show whether an invitation has expired, so none counts as access.
	pending := *m.Status == statusInvited || m.staged() || m.moving()
	return plugins.Account{Ref: m.ref(), Active: m.active(), Pending: pending, Attributes: plugins.Attributes{
		emailAttribute: plugins.Text(strings.ToLower(m.Email)), externalIDAttribute: plugins.Text(m.externalID()),
	}}
}

type group struct {
	ID          string            `json:"id"`
	Name        string            `json:"name"`
	ExternalID  string            `json:"externalId"`
	Collections []json.RawMessage `json:"collections"`
}

func (g group) id() string       { return g.ID }
func (g group) isComplete() bool { return g.ID != "" }
func (g group) role() plugins.Role {
	return plugins.Role{ID: g.ID, Name: g.Name, ExternalID: g.ExternalID}
}

// api is the Public API.
type api struct{ client *plugins.HTTPClient }

// refusalError is a 400 with Bitwarden's reason. Only the reason's text tells refusals apart.
type refusalError struct{ reason string }

func (r *refusalError) Error() string { return "the server refuses: " + r.reason }

// notFoundError is a 404. It may come from Bitwarden or from a proxy.
type notFoundError struct{ error }

func (m *notFoundError) Unwrap() error { return m.error }

// noSeatReasons holds the ways in which a full organisation says that it cannot grow.
// The server looks at the plan and the payment only when it needs another seat.
var noSeatReasons = []string{
	"seat limit has been reached", "cannot auto scale", "cannot autoscale",
	"does not allow additional seats", "plan allows a maximum of",
	"no payment method found", "no subscription found", "do not have an active subscription",
}

func (a api) do(ctx context.Context, req plugins.HTTPRequest) (plugins.HTTPResponse, error) {
	resp, err := a.client.Do(ctx, req)
	if resp.Status == http.StatusNotFound {
		return resp, &notFoundError{err}
	}
	var body struct {
		Message string
		Errors  map[string][]string
	}
	if resp.Status != http.StatusBadRequest || resp.Decode(&body) != nil || body.Message == "" {
		return resp, err
	}
	reasons := []string{body.Message}
	for _, field := range slices.Sorted(maps.Keys(body.Errors)) {
		reasons = append(reasons, body.Errors[field]...)
	}
	refused := &plugins.Error{Class: plugins.Rejected, Err: &refusalError{strings.Join(reasons, " ")}}
	if refusedWith(refused, noSeatReasons...) {
		refused.Class = plugins.NoSeat
	}
	return resp, refused
}

// refusedWith reports whether err is a refusal that has one of the lower-case phrases.
func refusedWith(err error, phrases ...string) bool {
	refused, ok := errors.AsType[*refusalError](err)
	return ok && slices.ContainsFunc(phrases, func(phrase string) bool { return strings.Contains(strings.ToLower(refused.reason), phrase) })
}

func is404(err error) bool {
	_, ok := errors.AsType[*notFoundError](err)
	return ok
}

// write sends a change, and ignores the content of the reply.
func (a api) write(ctx context.Context, req plugins.HTTPRequest) error {
	return checkWriteReply(a.do(ctx, req))
}

// delete removes a record that was just read. The server is up, so a blocked DELETE is
// Rejected and not Down. The bridge revokes a leaver instead only after Rejected.
func (a api) delete(ctx context.Context, path string) (status int, err error) {
	resp, err := a.do(ctx, plugins.HTTPRequest{Method: http.MethodDelete, Path: path})
	err = checkWriteReply(resp, err)
	if plugins.ClassOf(err) == plugins.Down && resp.Status != 0 && resp.Status < http.StatusInternalServerError {
		err = plugins.Errorf(plugins.Rejected, "reads get through, so a gateway may be blocking DELETE: %w", err)
	}
	return resp.Status, err
}

func checkWriteReply(resp plugins.HTTPResponse, err error) error {
	if err != nil || len(bytes.TrimSpace(resp.Body)) == 0 {
		return err
	}
	// A login page answers 200 too.
	return resp.Decode(new(json.RawMessage))
}

// fetchOne returns the member or group in the reply to a request.
func fetchOne[R record](ctx context.Context, a api, req plugins.HTTPRequest) (R, error) {
	var found R
	resp, err := a.do(ctx, req)
	if err == nil {
		err = resp.Decode(&found)
	}
	if err == nil && !found.isComplete() {
		err = resp.Errorf(plugins.TryAgain, "the reply is incomplete")
	}
	return found, err
}

// fetchAll returns a complete list. Servers send it in one reply, but the documentation allows pages.
func fetchAll[R record](ctx context.Context, a api, path string) ([]R, error) {
	fetch := func(ctx context.Context, at plugins.PageRequest) (plugins.Page[R], error) {
		req := plugins.HTTPRequest{Path: path}
		if at.Cursor != "" {
			req.Query = url.Values{"continuationToken": {at.Cursor}}
		}
		var page struct {
			Data              []R
			ContinuationToken string
		}
		resp, err := a.do(ctx, req)
		if err == nil {
			err = resp.Decode(&page)
		}
		if err == nil && (page.Data == nil || slices.ContainsFunc(page.Data, func(r R) bool { return !r.isComplete() })) {
			err = resp.Errorf(plugins.TryAgain, "the reply is not a complete list")
		}
		return plugins.Page[R]{Rows: page.Data, Next: page.ContinuationToken}, err
	}
	return plugins.Pager[R]{Noun: strings.TrimPrefix(path, "/public/"), Paging: plugins.ByCursor, Fetch: fetch, ID: R.id}.All(ctx)
}

func (a api) isVaultwarden(ctx context.Context) (bool, error) {
	var config struct{ Server struct{ Name string } }
	resp, err := a.do(ctx, plugins.HTTPRequest{Path: "/config"})
	if err == nil {
		err = resp.Decode(&config)
	}
	return strings.EqualFold(config.Server.Name, "Vaultwarden"), err
}
