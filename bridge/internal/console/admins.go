package console

import (
	"cmp"
	"slices"

	"github.com/scimbridge/scimbridge/bridge/internal/auth"
	"github.com/scimbridge/scimbridge/internal/api"
)

type adminsPage struct {
	Admins []api.Admin
	SSO    bool
}

func (v *pageRequest) admins() error {
	admins, err := v.Service.Auth().Admins(v.ctx)
	if err != nil {
		return err
	}
	return show(v, "admins", "Admins", adminsPage{admins.Items, v.Service.Auth().SSO() != nil})
}

func (v *pageRequest) adminRequest() api.AdminRequest {
	return api.AdminRequest{Name: v.form("name"), Role: cmp.Or(api.AdminRole(v.form("role")), api.Viewer)}
}

func (v *pageRequest) newAdminForm() error {
	return show(v, "new-admin", "New admin", v.adminRequest())
}

// addAdmin shows the token in its own reply, so that it is never in a cookie or an address.
func (v *pageRequest) addAdmin() error {
	made, err := v.Service.Auth().AddAdmin(v.ctx, v.adminRequest())
	if err != nil {
		return v.showFormError(v.newAdminForm, err)
	}
	return show(v, "personal-token", "Copy the token now", made)
}

func (v *pageRequest) confirmRemoveAdmin() error {
	admins, err := v.Service.Auth().Admins(v.ctx)
	if err != nil {
		return err
	}
	name := v.r.PathValue("name")
	named := slices.DeleteFunc(admins.Items, func(a api.Admin) bool { return !auth.HasName(a, name) })
	if len(named) == 0 {
		return api.Errorf(api.NotFound, "there is no admin of that name")
	}
	q := confirmation{Text: "Remove " + name + "?", Touches: "Their sessions end at once", Button: "Remove", Cancel: "/admins"}
	for _, admin := range named {
		detail := "Their personal token stops working, also in scripts that use it."
		if admin.Kind == api.OIDCAdmin {
			detail = "They can sign in again for as long as the IdP and the config give them a role."
		}
		q.Details = append(q.Details, detail)
	}
	if auth.HasName(v.admin, name) {
		q.Touches = "This is you, so you are signed out at once"
	}
	return v.confirm(q)
}

func (v *pageRequest) removeAdmin() error {
	removed, err := v.Service.Auth().RemoveAdmin(v.ctx, v.r.PathValue("name"))
	return v.redirectWithResult("/admins", err, "Removed "+removed.Name+".")
}
