package mapping

import (
	"maps"
	"slices"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/plugins"
)

// checkGrants plans one read for all removals that are not proven yet, and for a user who has returned.
func (d *Decision) checkGrants() {
	step, due := Step{Op: CheckGrants}, d.Link.Returned
	for _, removal := range d.Link.Removals {
		if removal.ReadBack != "" && !d.wantedAgain(removal) {
			due, step.Revocation = true, step.Revocation || removal.ReadBack == link.Contradicted
		}
	}
	if due {
		d.addStep(step)
	}
}

// wantedAgain reports whether the rules now give what was removed.
func (d *Decision) wantedAgain(removal link.Removal) bool {
	if removal.License != "" {
		return d.Action == "" && d.desired.licenses[removal.License]
	}
	_, held := d.Link.Roles[removal.Role.ID]
	_, due := d.groupRoles()[removal.Role.ID]
	return held || due
}

// pruneRemovals forgets the removal of what is due again. If the app may have ignored it, the
// role stays on record, or nothing would take it away when it ends before it was given anew.
func (d *Decision) pruneRemovals() {
	for _, removal := range d.Link.Removals {
		if _, held := d.Link.Roles[removal.Role.ID]; !held && removal.License == "" && removal.Unproven() && d.wantedAgain(removal) {
			d.Link.SetRole(removal.Role.ID, link.Grant{Name: removal.Role.Name, Group: removal.Group, Unconfirmed: true})
		}
	}
	prune(d, d.Link.Removals, func(_ string, removal link.Removal) bool { return d.wantedAgain(removal) })
}

// GrantsToCheck returns what a CheckGrants step asks the app about.
func (d *Decision) GrantsToCheck(current link.Account) (roles []plugins.Role, licenses []string) {
	for _, key := range slices.Sorted(maps.Keys(current.Removals)) {
		switch removal := current.Removals[key]; {
		case removal.ReadBack == "":
		case removal.License != "":
			licenses = append(licenses, removal.License)
		default:
			roles = append(roles, removal.Role)
		}
	}
	if current.Returned {
		roles = append(roles, RolesOf(current.Roles)...)
	}
	return roles, licenses
}

// RolesOf returns the roles of a link's grants, by id.
func RolesOf(grants map[string]link.Grant) (roles []plugins.Role) {
	for _, id := range slices.Sorted(maps.Keys(grants)) {
		roles = append(roles, plugins.Role{ID: id, Name: grants[id].Name})
	}
	return roles
}

// Shows reports whether an account that was read has a role or a licence. If known is false, the app has not said.
func Shows(account plugins.Account, grant link.Removal) (has, known bool) {
	if grant.License != "" {
		has = slices.Contains(account.Licenses, grant.License)
		return has, has || account.LicensesKnown
	}
	has = slices.Contains(account.Roles, grant.Role.ID)
	return has, has || account.RolesKnown
}

// RolesChecked returns the link of a user who has returned, with each role that the
// account may have lost marked to be given again. Some apps drop roles when they disable an account.
func (d *Decision) RolesChecked(current link.Account, account plugins.Account) link.Account {
	next := current.Clone()
	next.Returned = false
	due := d.groupRoles()
	for id, grant := range next.Roles {
		_, fromGroup := due[id]
		// A default role is owed only to an account that has no other role.
		if (fromGroup || (grant.Default && len(due) == 0)) && !slices.Contains(account.Roles, id) {
			next.Roles[id] = unconfirmed(grant)
		}
	}
	return next
}
