package console

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
)

// sourceRequest is a request about one source.
type sourceRequest struct {
	*pageRequest
	source api.SourceStatus
}

func onSource(serve func(sourceRequest) error) func(*pageRequest) error {
	return func(v *pageRequest) error {
		for _, source := range v.status.Sources {
			if source.Name == v.r.PathValue("source") {
				return serve(sourceRequest{v, source})
			}
		}
		return api.Errorf(api.NotFound, "the running bridge has no source %q", v.r.PathValue("source"))
	}
}

// addresses are what an admin enters in the IdP.
type addresses struct {
	SCIM, Token, Authorize string
	// Guessed is set without a public_url.
	Guessed bool
}

func (v *pageRequest) addresses() addresses {
	public := v.PublicURL()
	base := cmp.Or(public, v.Service.ListenURL)
	return addresses{base + "/scim/v2", base + "/oauth/token", base + "/oauth/authorize", public == ""}
}

type sourcesPage struct {
	URLs    addresses
	Sources []sourceCard
}

type sourceCard struct {
	api.SourceStatus
	Credentials []api.Credential
}

func (v *pageRequest) sources() error {
	body := sourcesPage{URLs: v.addresses()}
	for _, source := range v.status.Sources {
		credentials, err := v.Service.Auth().List(v.ctx, source.Name)
		if err != nil {
			return err
		}
		ended := slices.DeleteFunc(slices.Clone(credentials.Items), isActive)
		working := slices.DeleteFunc(credentials.Items, func(c api.Credential) bool { return !isActive(c) })
		body.Sources = append(body.Sources, sourceCard{source, append(working, ended...)})
	}
	return show(v, "sources", "Sources", body)
}

func isActive(c api.Credential) bool { return c.State == api.CredentialActive }

type credentialForm struct{ Source, Kind, Label, Days, RedirectURIs string }

func (v sourceRequest) credentialForm() credentialForm {
	return credentialForm{v.source.Name, cmp.Or(v.form("kind"), "token"), v.form("label"), strings.TrimSpace(v.form("days")), v.form("redirect_uris")}
}

func (f credentialForm) request() (api.CredentialRequest, error) {
	request := api.CredentialRequest{Label: f.Label}
	switch f.Kind {
	case "token":
	case "client":
		request.OAuth = true
	case "consent":
		request.RedirectURIs = strings.Fields(f.RedirectURIs)
		if len(request.RedirectURIs) == 0 {
			return request, api.Errorf(api.Invalid, "this kind of client needs the IdP's redirect URI")
		}
	default:
		return request, api.Errorf(api.Invalid, "choose a kind of credential")
	}
	if f.Days != "" {
		days, err := strconv.ParseUint(f.Days, 10, 16)
		if err != nil || days == 0 {
			return request, api.Errorf(api.Invalid, "the lifetime is a whole number of days from 1 to 36500, or empty for no end")
		}
		request.Expires = time.Now().AddDate(0, 0, int(days))
	}
	return request, nil
}

func (v sourceRequest) newCredentialForm() error {
	return show(v.pageRequest, "new-credential", "New credential", v.credentialForm())
}

type secretPage struct {
	api.NewCredential
	URLs addresses
}

// createCredential shows the secret in its own reply, so that it is never in a cookie or an address.
func (v sourceRequest) createCredential() error {
	request, err := v.credentialForm().request()
	if err != nil {
		return v.showFormError(v.newCredentialForm, err)
	}
	made, err := v.Service.Auth().Create(v.ctx, v.source.Name, request)
	if err != nil {
		return v.showFormError(v.newCredentialForm, err)
	}
	return show(v.pageRequest, "secret", "Copy the credential now", secretPage{made, v.addresses()})
}

func (v sourceRequest) confirmRevoke() error {
	credentials, err := v.Service.Auth().List(v.ctx, v.source.Name)
	if err != nil {
		return err
	}
	at := slices.IndexFunc(credentials.Items, func(c api.Credential) bool { return c.ID == v.r.PathValue("id") })
	if at < 0 {
		return api.Errorf(api.NotFound, "source %q has no such credential", v.source.Name)
	}
	credential := credentials.Items[at]
	advice := "This is the source's last credential that works. To rotate it, first make a new one and enter that in the IdP."
	if slices.ContainsFunc(slices.Delete(credentials.Items, at, at+1), isActive) {
		advice = "Make sure first that the IdP uses one of the source's other credentials."
	}
	used := "The bridge has not seen it used."
	if !credential.LastUsed.IsZero() {
		used = "It was last used " + ago(credential.LastUsed) + "."
	}
	return v.confirm(confirmation{
		Text:    "Revoke “" + cmp.Or(credential.Label, credential.ID) + "”?",
		Touches: "If the IdP still uses it, changes to " + people(v.source.Users) + " stop arriving",
		Details: []string{used, "It stops working at once, and that cannot be undone.", advice},
		Button:  "Revoke", Cancel: "/sources",
	})
}

func (v sourceRequest) revoke() error {
	revoked, err := v.Service.Auth().Revoke(v.ctx, v.source.Name, v.r.PathValue("id"))
	return v.redirectWithResult("/sources", err, "Revoked “"+cmp.Or(revoked.Label, revoked.ID)+"”.")
}

func (v sourceRequest) confirmSwitchOff() error {
	effect := "The IdP is refused until you switch the source on again, so it cannot report leavers. Some IdPs then stop trying until they are restarted."
	if v.source.Pull != nil {
		effect = "The source is not read until you switch it on again, so no leaver arrives."
	}
	return v.confirm(confirmation{
		Text: "Switch " + v.source.Name + " off?", Touches: "Changes to " + people(v.source.Users) + " stop arriving",
		Details: []string{
			effect,
			"Everyone keeps their access, and what has arrived is still delivered.",
		},
		Button: "Switch off", Cancel: "/sources",
	})
}

func (v sourceRequest) switchOff() error {
	_, err := v.Service.Auth().Switch(v.ctx, v.source.Name, false)
	return v.redirectWithResult("/sources", err, "The source "+v.source.Name+" is switched off.")
}

func (v sourceRequest) switchOn() error {
	_, err := v.Service.Auth().Switch(v.ctx, v.source.Name, true)
	return v.redirectWithResult("/sources", err, "The source "+v.source.Name+" is switched on.")
}
