package plugins

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/scimbridge/scimbridge/internal/plugin/pb"
)

// The optional abilities, worded to complete "the connector cannot …".
const (
	listAbility     = "list accounts"
	licenseAbility  = "manage licences"
	passwordAbility = "set passwords"
	adviseAbility   = "give advice"
	assignAbility   = "assign roles"
	batchAbility    = "change many members at once"
	editAbility     = "create, rename or delete roles"
)

const defaultMembersPerCall = 100

// abilities lists what the manifest says that the plugin can do.
func (p Plugin) abilities() []string {
	names := abilitiesOf(p.Prototype)
	if p.OpenSource == nil {
		return names
	}
	if p.Open != nil && len(names) == 0 {
		names = append(names, pb.AccountsAbility)
	}
	return append(names, pb.SourceAbility)
}

// abilitiesOf lists the interfaces that a connector implements. It never calls the connector.
func abilitiesOf(connector Connector) []string {
	_, lists := connector.(Lister)
	_, assigns := connector.(RoleAssigner)
	_, edits := connector.(RoleEditor)
	_, batches := connector.(MemberBatcher)
	_, licenses := connector.(Licenser)
	_, setsPasswords := connector.(PasswordSetter)
	var names []string
	add := func(name string, has bool) {
		if has {
			names = append(names, name)
		}
	}
	add(pb.AccountsAbility, connector != nil)
	add(pb.ListAbility, lists)
	add(pb.RolesAbility, assigns)
	add(pb.EditRolesAbility, edits)
	add(pb.BatchMembersAbility, batches)
	add(pb.LicensesAbility, licenses)
	add(pb.PasswordsAbility, setsPasswords)
	return names
}

// describe completes the connector's description with what it cannot do.
func (s *server) describe(connector Connector) Description {
	d, abilities := connector.Describe(), abilitiesOf(connector)
	for _, each := range []struct {
		needs  string
		reason *string
		verb   string
	}{
		{pb.AccountsAbility, &d.CannotDisable, ""},
		{pb.AccountsAbility, &d.CannotDelete, ""},
		{pb.AccountsAbility, &d.RevokeWarning, ""},
		{pb.PasswordsAbility, &d.CannotSetPassword, passwordAbility},
		{pb.ListAbility, &d.CannotList, listAbility},
		{pb.LicensesAbility, &d.CannotLicense, licenseAbility},
		{pb.RolesAbility, &d.Groups.Unsupported, assignAbility},
		{pb.EditRolesAbility, &d.Groups.CannotCreate, editAbility},
		{pb.EditRolesAbility, &d.Groups.CannotMirror, editAbility},
	} {
		if !slices.Contains(abilities, each.needs) && *each.reason == "" {
			*each.reason = s.cannot(each.verb)
		}
		*each.reason = s.sanitize(*each.reason)
	}
	d.Groups.MembersPerCall = cmp.Or(d.Groups.MembersPerCall, defaultMembersPerCall)
	if !slices.Contains(abilities, pb.BatchMembersAbility) {
		d.Groups.MembersPerCall = 1
	}
	return d
}

func (s *server) cannot(ability string) string {
	return fmt.Sprintf("the %s connector cannot %s", s.plugin.Name, ability)
}
