package drift

import (
	"fmt"
	"maps"
	"slices"

	"github.com/scimbridge/scimbridge/bridge/internal/target/provision"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
)

func (c *comparison) compareGrants(user *provision.User, account plugins.Account) {
	assigning := func(id string) bool {
		return user.Link.Repairing && slices.ContainsFunc(user.Decision.RoleSteps(), func(step mapping.Step) bool { return step.Role.ID == id })
	}
	for _, id := range slices.Sorted(maps.Keys(user.Link.Roles)) {
		grant := user.Link.Roles[id]
		// A default role is owed only to an account that has no other role.
		owed := (!grant.Unconfirmed || assigning(id)) && !slices.Contains(c.unlistedRoles, id) && (!grant.Default || len(user.Link.Roles) == 1)
		if !owed || !account.RolesKnown || slices.Contains(account.Roles, id) {
			continue
		}
		c.add(user, link.RoleMissing, fmt.Sprintf("the account has lost role %q", grant.Name), func(linked *link.Account) {
			grant.Unconfirmed = true
			linked.SetRole(id, grant)
		})
	}
	for _, name := range c.rules.Licenses {
		grant, given := user.Link.Licenses[name]
		granting := user.Link.Repairing && slices.ContainsFunc(user.Decision.Steps, func(step mapping.Step) bool {
			return step.Op == mapping.GrantLicense && step.License == name
		})
		if ((given && !grant.Unconfirmed) || granting) && account.LicensesKnown && !slices.Contains(account.Licenses, name) {
			c.add(user, link.LicenseMissing, fmt.Sprintf("the account has lost licence %q", name), func(linked *link.Account) { delete(linked.Licenses, name) })
		}
	}
}

// findAddedRoles lists the groups' roles that the account has, and that the IdP does not give it.
// A repair takes away only a role that the bridge itself gave or removed.
func (c *comparison) findAddedRoles(user *provision.User, account plugins.Account) {
	due := user.Decision.RoleSteps()
	for _, id := range slices.Sorted(slices.Values(account.Roles)) {
		role, managed := c.managedRoles[id]
		grant, given := user.Link.Roles[id]
		asserted := slices.ContainsFunc(due, func(step mapping.Step) bool { return step.Role.ID == id })
		removal, removed := user.Link.Removals[link.Removal{Role: plugins.Role{ID: id}}.Key()]
		switch {
		case asserted, grant.Default, given && !user.Link.Repairing:
		case given:
			c.add(user, link.RoleAdded, addedRole(grant.Name), func(*link.Account) {})
		case removed && (c.stillManages(removal) || removal.Unproven()):
			c.add(user, link.RoleAdded, addedRole(removal.Role.Name)+", and which the bridge has removed before", func(linked *link.Account) {
				linked.SetRole(id, link.Grant{Name: removal.Role.Name, Group: removal.Group})
			}).needsAdmin = removal.Accepted != ""
		case managed:
			c.add(user, link.RoleAdded, addedRole(role.Name), nil)
		}
	}
}

// stillManages reports whether the group behind a removal gives the role as it did then, or there is no group on either side.
func (c *comparison) stillManages(removal link.Removal) bool {
	_, managed := c.managedRoles[removal.Role.ID]
	if !managed {
		return removal.Group == ""
	}
	return c.provisioner.Groups().Get(removal.Group).Gives(removal.Role.ID)
}

func addedRole(name string) string {
	return fmt.Sprintf("the account has role %q, which no group of the IdP gives it", name)
}
