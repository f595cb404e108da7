package bitwarden

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/scimbridge/scimbridge/plugins"
)

// vaultwarden manages an organisation through the import call, which is all
// that Vaultwarden serves. Nothing can be read, and a member's id is their email.
type vaultwarden struct {
	api      api
	verified atomic.Bool
}

// The memos. An import that does not revoke a member restores the member. So Update
// must know that no revocation came after Find.
const (
	awaitsImport = "awaits import"
	imported     = "imported"
)

func (v *vaultwarden) Describe() plugins.Description {
	return plugins.Description{
		Attributes:   []plugins.Attribute{emailMapping, {Name: externalIDAttribute, Default: "user.externalId"}},
		CannotDelete: "Vaultwarden's API can revoke a member, but not remove one",
		CannotList:   "Vaultwarden's API cannot list members",
		Groups: plugins.GroupRules{
			Unsupported: "Vaultwarden's API cannot show a group's members and can only replace them, which would remove members added by hand",
		},
		// The server stores a member in several steps, and often in SQLite.
		Concurrency: 1,
	}
}

func (v *vaultwarden) Check(ctx context.Context) error {
	is, err := v.api.isVaultwarden(ctx)
	v.verified.Store(is)
	if err == nil && !is {
		return plugins.Errorf(plugins.Down,
			`mode is "vaultwarden", but the server does not call itself that, and Bitwarden would remove the members that this mode revokes; take mode out`)
	}
	return err
}

// Advise warns where the mapping asks for what the import cannot do.
func (v *vaultwarden) Advise(_ context.Context, req plugins.AdviceRequest) (advice plugins.Advice, _ error) {
	if !slices.Contains(req.Attributes, externalIDAttribute) {
		advice.Notes = []plugins.Note{{Text: "external_id is not mapped, and Vaultwarden cannot keep a member's external id through an import, so it is cleared"}}
	}
	return advice, nil
}

// Find reports a possible member, because it cannot search. The bridge then checks
// whether the email belongs to another user. Without that check, an import could
// restore that user's membership.
func (v *vaultwarden) Find(_ context.Context, req plugins.FindRequest) (plugins.FindResponse, error) {
	email := strings.ToLower(personOf(req.Attributes).email)
	if !strings.Contains(email, "@") {
		return plugins.FindResponse{}, nil
	}
	account := plugins.Account{
		Ref: plugins.Ref{ID: email, Name: email, Memo: imported}, Active: true,
		Attributes: plugins.Attributes{emailAttribute: req.Attributes[emailAttribute]},
	}
	if !req.Leaver {
		account.Memo, account.Unfinished = awaitsImport, true
	}
	return plugins.FindResponse{Match: &account}, nil
}

func (v *vaultwarden) Get(context.Context, plugins.AccountRequest) (plugins.Account, error) {
	return plugins.Account{}, plugins.Errorf(plugins.Rejected, "Vaultwarden's API cannot read a member")
}

// Create is called only for a value that Find did not accept as an email.
func (v *vaultwarden) Create(_ context.Context, req plugins.CreateRequest) (plugins.Result, error) {
	return plugins.Result{}, plugins.Errorf(plugins.Rejected, "%q is not an email address", req.Attributes[emailAttribute])
}

// Update imports a new member. Later changes are not sent: a new address would
// invite a second member, and any import would undo a revocation.
func (v *vaultwarden) Update(ctx context.Context, req plugins.UpdateRequest) (plugins.Result, error) {
	if req.Finish && req.Account.Memo == awaitsImport {
		return v.send(ctx, req.Account, req.Attributes, false)
	}
	return importResult(req.Account, req.Attributes), nil
}

func (v *vaultwarden) Disable(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	return v.send(ctx, req.Account, req.Attributes, true)
}

func (v *vaultwarden) Enable(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	return v.send(ctx, req.Account, req.Attributes, false)
}

func (v *vaultwarden) Delete(context.Context, plugins.AccountRequest) (plugins.Result, error) {
	return plugins.Result{}, plugins.Errorf(plugins.Rejected, "%s", v.Describe().CannotDelete)
}

// importBody has every field that Vaultwarden requires.
type importBody struct {
	Members []importedMember `json:"members"`
	Groups  [0]struct{}      `json:"groups"`
	// OverwriteExisting stays false. True would remove everyone who is not in this request.
	OverwriteExisting bool `json:"overwriteExisting"`
}

type importedMember struct {
	Email      string `json:"email"`
	ExternalID string `json:"externalId"`
	Deleted    bool   `json:"deleted"`
}

// send revokes the member, or else invites or restores them.
func (v *vaultwarden) send(ctx context.Context, account plugins.Ref, attributes plugins.Attributes, revoked bool) (plugins.Result, error) {
	if !v.verified.Load() {
		if err := v.Check(ctx); err != nil {
			return plugins.Result{}, err
		}
	}
	// Every import overwrites the externalId. An empty one is stored as none.
	entry := importedMember{Email: account.ID, ExternalID: personOf(attributes).externalID, Deleted: revoked}
	err := v.api.write(ctx, plugins.HTTPRequest{
		Method: http.MethodPost, Path: "/public/organization/import", JSON: importBody{Members: []importedMember{entry}},
	})
	if err != nil {
		return plugins.Result{}, err
	}
	return importResult(account, attributes), nil
}

func importResult(account plugins.Ref, attributes plugins.Attributes) plugins.Result {
	result := plugins.Result{Account: plugins.Ref{Name: account.ID, Memo: imported}}
	if wanted := personOf(attributes); wanted.email != "" && !wanted.hasEmail(member{Email: account.ID}) {
		result.Notice = fmt.Sprintf("the IdP has the address %q, but the member is still known and revoked as %q; "+
			"if they change it in Vaultwarden, link the user to the new address", wanted.email, account.ID)
	}
	return result
}
