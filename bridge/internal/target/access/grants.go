package access

import (
	"cmp"
	"maps"
	"slices"

	"github.com/scimbridge/scimbridge/bridge/internal/target/provision"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
)

// roles lists, by name, the roles that an account shows. Where the app does not say, it adds those that the link has.
func (r *reading) roles(user *provision.User, account plugins.Account) []api.Grant {
	ids := slices.Clone(account.Roles)
	if !account.RolesKnown {
		ids = slices.AppendSeq(ids, maps.Keys(user.Link.Roles))
		for _, removal := range user.Link.Removals {
			if removal.License == "" && removal.Unproven() {
				ids = append(ids, removal.Role.ID)
			}
		}
	}
	slices.Sort(ids)
	grants := []api.Grant{}
	for _, id := range slices.Compact(ids) {
		given, ours := user.Link.Roles[id]
		removal, removed := user.Link.Removals[link.Removal{Role: plugins.Role{ID: id}}.Key()]
		grant := api.Grant{
			Kind: "role", Name: cmp.Or(r.roleNames[id], given.Name, removal.Role.Name, id),
			Origin: api.FromHand, Unreadable: !slices.Contains(account.Roles, id),
		}
		switch {
		case ours && given.Group != "":
			grant.Origin, grant.Group = api.FromGroup, r.Provisioner.Groups().Get(given.Group).GroupName
			if i := slices.IndexFunc(user.Groups, func(group mapping.Group) bool { return group.ID == given.Group }); i >= 0 {
				grant.Group = user.Groups[i].Name
			}
			grant.OtherGroups = mapping.OtherGivers(user.Groups, id, given.Group)
		case ours:
			grant.Origin = api.FromRule
		case removed && removal.Unproven():
			grant.Origin = api.FromRemoved
		}
		grants = append(grants, grant)
	}
	slices.SortStableFunc(grants, func(a, b api.Grant) int { return cmp.Compare(a.Name, b.Name) })
	return grants
}

func licenses(user *provision.User, account plugins.Account) (grants []api.Grant) {
	names := slices.Clone(account.Licenses)
	if !account.LicensesKnown {
		names = slices.AppendSeq(names, maps.Keys(user.Link.Licenses))
	}
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		grant := api.Grant{Kind: "license", Name: name, Origin: api.FromHand, Unreadable: !slices.Contains(account.Licenses, name)}
		if _, ours := user.Link.Licenses[name]; ours {
			grant.Origin = api.FromRule
		} else if removal := user.Link.Removals[link.Removal{License: name}.Key()]; removal.Unproven() {
			grant.Origin = api.FromRemoved
		}
		grants = append(grants, grant)
	}
	return grants
}
