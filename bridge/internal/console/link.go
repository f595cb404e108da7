package console

import (
	"cmp"
	"net/url"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/internal/api"
)

type linkPage struct {
	Person api.Explanation
	Access api.Access
	// Account is the id or name that the admin gave.
	Account string
	Preview api.LinkPreview
}

func (v targetRequest) readLinkPage(user string) (linkPage, error) {
	person, err := v.Service.Explain(v.ctx, v.target.Source, user)
	page := linkPage{Person: person, Account: strings.TrimSpace(v.r.Form.Get("account"))}
	if at := slices.IndexFunc(person.Targets, func(a api.Access) bool { return a.Target == v.target.Name }); at >= 0 {
		page.Access = person.Targets[at]
	}
	return page, err
}

// CanCreate reports whether a new account would settle the user's conflict.
func (p linkPage) CanCreate() bool {
	if !p.Person.Active || !p.Person.Deleted.IsZero() || !p.Person.Blocked.IsZero() {
		return false
	}
	if p.Access.AccountID == "" {
		return p.Access.Leaver == nil
	}
	// A user's own account is a candidate only after a reactivation with another externalId.
	return slices.ContainsFunc(p.Access.Candidates, func(c api.AccountRef) bool { return c.ID == p.Access.AccountID })
}

// chooseAccount offers the candidates, and a field for any other account.
func (v targetRequest) chooseAccount() error {
	page, err := v.readLinkPage(v.r.Form.Get("user"))
	if err != nil {
		return err
	}
	return show(v.pageRequest, "link", "Link an account", page)
}

// confirmLink sets the account beside the person, once the admin has named one.
func (v targetRequest) confirmLink() error {
	if v.r.Form.Get("account")+v.r.Form.Get("id") == "" {
		return v.chooseAccount()
	}
	page, err := v.readLinkPage(v.r.Form.Get("user"))
	if err != nil {
		return err
	}
	page.Preview, _, err = v.previewLink()
	if err != nil {
		return v.showFormError(v.chooseAccount, err)
	}
	return show(v.pageRequest, "link-preview", "Link an account", page)
}

// previewLink reads the account that the request means, and returns a request that finds it again.
// It tries the id first. An id that is also another account's name is refused, so it then tries the name.
func (v targetRequest) previewLink() (preview api.LinkPreview, request api.LinkRequest, err error) {
	id, name := v.r.Form.Get("id"), strings.TrimSpace(v.r.Form.Get("account"))
	request = api.LinkRequest{User: v.r.Form.Get("user"), Account: cmp.Or(id, name)}
	preview, err = v.Service.PreviewLink(v.ctx, v.target.Name, request)
	if err != nil && name != "" && name != request.Account && v.apiError(err).Code != api.Unavailable {
		request.Account = name
		preview, err = v.Service.PreviewLink(v.ctx, v.target.Name, request)
	}
	if err == nil && id != "" && preview.Account.ID != id {
		err = api.Errorf(api.Refused, "%q now stands for another account than the one that you chose, so nothing was linked", request.Account)
	}
	return preview, request, err
}

func (v targetRequest) link() error {
	preview, request, err := v.previewLink()
	if err != nil {
		return v.showFormError(v.chooseAccount, err)
	}
	if v.form("shown") != fingerprint(preview) {
		return v.showFormError(v.confirmLink, api.Errorf(api.Refused, "nothing was linked, as the account has changed since you were asked; look at it again"))
	}
	request.Force = v.form("force") != ""
	linked, err := v.Service.Link(v.ctx, v.target.Name, request)
	if err != nil {
		return v.showFormError(v.confirmLink, err)
	}
	return v.redirectWithResult(path("targets", v.target.Name), nil, "Linked "+linked.User+" to the account "+cmp.Or(linked.Account, linked.AccountID)+".")
}

// fingerprint holds what tells the admin whose an account is. The id alone would not do, as some apps give an id out again.
func fingerprint(p api.LinkPreview) string {
	return path(p.Account.ID, p.Account.Name, p.Account.FullName, p.Account.Email, p.Holder)
}

func (v targetRequest) createAccount() error {
	created, err := v.Service.Provision(v.ctx, v.target.Name, api.UserAction{User: v.form("user")})
	if err != nil {
		return v.showFormError(v.chooseAccount, err)
	}
	return v.redirectWithResult(v.at("failures"), nil, "Creating a new account for "+created.User+"."+v.outlook("If that fails, they come back to this list."))
}

func (v targetRequest) confirmUnlink() error {
	page, err := v.readLinkPage(v.r.PathValue("user"))
	if err != nil {
		return err
	}
	name, back := cmp.Or(page.Person.User, page.Person.UserID), path("people", v.target.Source, page.Person.UserID)
	if page.Access.AccountID == "" {
		return v.redirectWithResult(back, api.Errorf(api.Refused, "this person has no account in %s", v.target.Name), "")
	}
	return v.confirm(confirmation{
		Text:    "Unlink " + name + " from the account " + cmp.Or(page.Access.Account, page.Access.AccountID) + "?",
		Touches: "1 account in " + v.target.Name + " no longer follows the IdP",
		Details: []string{
			"The account keeps the values and roles that it has now. The bridge does not revoke it.",
			"While that account is active and has no user, the person waits until you link an account or create a new one. If they leave meanwhile, they are an open leaver.",
		},
		Hidden: url.Values{"id": {page.Access.AccountID}}, Button: "Unlink", Cancel: back,
	})
}

func (v targetRequest) unlink() error {
	page, err := v.readLinkPage(v.r.PathValue("user"))
	if err != nil {
		return err
	}
	if page.Access.AccountID != v.form("id") {
		return v.showFormError(v.confirmUnlink, api.Errorf(api.Refused, "nothing was done, as the person has another account than when you were asked"))
	}
	unlinked, err := v.Service.Unlink(v.ctx, v.target.Name, api.UserAction{User: page.Person.UserID})
	if err != nil {
		return v.showFormError(v.confirmUnlink, err)
	}
	return v.redirectWithResult(path("people", v.target.Source, page.Person.UserID), nil,
		"Unlinked "+unlinked.User+" from the account "+cmp.Or(unlinked.Account, unlinked.AccountID)+".")
}
