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
	typeOwner     = 0
	typeUser      = 2
)

// record is a member or a group as the API shows it.
type record interface {
	// whole reports whether it has every field that decisions rest on.
	whole() bool
}

type member struct {
	ID         string `json:"id"`
	Email      string `json:"email"`
	ExternalID string `json:"externalId"`
	// A missing type must not read as 0, which is an owner.
	Type   *int `json:"type"`
	Status *int `json:"status"`
	// Collections go back as they came, with any fields that a later server adds.
	Collections []json.RawMessage `json:"collections"`
}

func (m member) whole() bool   { return m.ID != "" && m.Type != nil && m.Status != nil }
func (m member) revoked() bool { return *m.Status == statusRevoked }
func (m member) ref() plugins.Ref {
	return plugins.Ref{ID: m.ID, Name: m.Email}
}

func (m member) account() plugins.Account {
	return plugins.Account{Ref: m.ref(), Active: !m.revoked(), Attributes: plugins.Attributes{
		emailAttribute: plugins.Text(strings.ToLower(m.Email)), externalIDAttribute: plugins.Text(m.ExternalID),
	}}
}

type group struct {
	ID          string            `json:"id"`
	Name        string            `json:"name"`
	ExternalID  string            `json:"externalId"`
	Collections []json.RawMessage `json:"collections"`
}

func (g group) whole() bool { return g.ID != "" }
func (g group) role() plugins.Role {
	return plugins.Role{ID: g.ID, Name: g.Name, ExternalID: g.ExternalID}
}

// api is the Public API.
type api struct{ client *plugins.HTTPClient }

// refusal is a 400 with Bitwarden's reason, which is all that tells one from another.
type refusal struct{ reason string }

func (r *refusal) Error() string { return "the server refuses: " + r.reason }

// missing is a 404, which may be a proxy's as well as Bitwarden's.
type missing struct{ error }

func (m *missing) Unwrap() error { return m.error }

// noSeatReasons are the cloud's, and a self-hosted server's for an invitation and a restore.
var noSeatReasons = []string{"seat limit has been reached", "cannot auto scale", "cannot autoscale"}

func (a api) do(ctx context.Context, req plugins.HTTPRequest) (plugins.HTTPResponse, error) {
	resp, err := a.client.Do(ctx, req)
	if resp.Status == http.StatusNotFound {
		return resp, &missing{err}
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
	refused := &plugins.Error{Class: plugins.Rejected, Err: &refusal{strings.Join(reasons, " ")}}
	if refusedWith(refused, noSeatReasons...) {
		refused.Class = plugins.NoSeat
	}
	return resp, refused
}

// refusedWith reports whether err is a refusal that has one of the lower-case phrases.
func refusedWith(err error, phrases ...string) bool {
	refused, ok := errors.AsType[*refusal](err)
	return ok && slices.ContainsFunc(phrases, func(phrase string) bool { return strings.Contains(strings.ToLower(refused.reason), phrase) })
}

func isMissing(err error) bool {
	_, ok := errors.AsType[*missing](err)
	return ok
}

// write makes a change whose reply says nothing.
func (a api) write(ctx context.Context, req plugins.HTTPRequest) error {
	return acknowledged(a.do(ctx, req))
}

// delete removes what has just been read, so a reply that bars the way is no
// outage. Only after a refusal does the bridge revoke a leaver instead.
func (a api) delete(ctx context.Context, path string) (status int, err error) {
	resp, err := a.do(ctx, plugins.HTTPRequest{Method: http.MethodDelete, Path: path})
	err = acknowledged(resp, err)
	if plugins.ClassOf(err) == plugins.Down && resp.Status != 0 && resp.Status < http.StatusInternalServerError {
		err = plugins.Errorf(plugins.Rejected, "reads get through, so a gateway may be blocking DELETE: %w", err)
	}
	return resp.Status, err
}

func acknowledged(resp plugins.HTTPResponse, err error) error {
	if err != nil || len(bytes.TrimSpace(resp.Body)) == 0 {
		return err
	}
	// A login page answers 200 too.
	return resp.Decode(new(json.RawMessage))
}

// one returns the member or group that a request is answered with.
func one[R record](ctx context.Context, a api, req plugins.HTTPRequest) (R, error) {
	var found R
	resp, err := a.do(ctx, req)
	if err == nil {
		err = resp.Decode(&found)
	}
	if err == nil && !found.whole() {
		err = resp.Errorf(plugins.TryAgain, "the reply is incomplete")
	}
	return found, err
}

// all returns a whole list. Servers send it at once, but the documentation allows pages.
func all[R record](ctx context.Context, a api, path string) ([]R, error) {
	var records []R
	req, seen := plugins.HTTPRequest{Path: path}, map[string]bool{}
	for {
		var page struct {
			Data              []R
			ContinuationToken string
		}
		resp, err := a.do(ctx, req)
		if err == nil {
			err = resp.Decode(&page)
		}
		if err != nil {
			return nil, err
		}
		if page.Data == nil || slices.ContainsFunc(page.Data, func(r R) bool { return !r.whole() }) {
			return nil, resp.Errorf(plugins.TryAgain, "the reply is not a complete list")
		}
		records = append(records, page.Data...)
		next := page.ContinuationToken
		if next == "" {
			return records, nil
		}
		if seen[next] {
			return nil, plugins.Errorf(plugins.TryAgain, "GET %s: the list goes round in circles", path)
		}
		seen[next], req.Query = true, url.Values{"continuationToken": {next}}
	}
}

// ids reads a bare array of ids.
func (a api) ids(ctx context.Context, path string) (ids []string, err error) {
	resp, err := a.do(ctx, plugins.HTTPRequest{Path: path})
	if err == nil {
		err = resp.Decode(&ids)
	}
	return ids, err
}

func (a api) isVaultwarden(ctx context.Context) (bool, error) {
	var config struct{ Server struct{ Name string } }
	resp, err := a.do(ctx, plugins.HTTPRequest{Path: "/config"})
	if err == nil {
		err = resp.Decode(&config)
	}
	return strings.EqualFold(config.Server.Name, "Vaultwarden"), err
}
