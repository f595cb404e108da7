package mapping

import (
	"cmp"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/plugins"
)

// privilegedRoles are the names under which most apps keep their highest rights.
var privilegedRoles = foldedNames([]string{
	"admin", "admins", "administrator", "administrators", "owner", "owners", "root", "sudo", "superuser", "superusers", "wheel",
})

func (c *compiler) groupPolicy() GroupPolicy {
	spec, product := c.spec.Groups, c.description.Groups
	policy := GroupPolicy{
		Mode:            c.groupMode(),
		CannotShare:     product.CannotShare,
		Tree:            product.Tree,
		CannotCreate:    product.CannotCreate,
		placeholderRole: product.PlaceholderRole,
	}
	policy.approved, policy.mappedRoles = c.groupMap()
	policy.roleName = c.roleName(policy.Mode)
	policy.privileged = slices.Concat(privilegedRoles, foldedNames(product.Privileged), c.groupFilter(policy.Mode, spec.Privileged))
	if product.Unsupported == "" {
		policy.DefaultRole = product.DefaultRole
	}
	if role := spec.DefaultRole; role != nil {
		policy.DefaultRole = role.Value
		if role.Value != "" && product.Unsupported != "" {
			c.fail(role.Range, "Remove default_role.", "this target cannot give roles: %s", product.Unsupported)
		}
	}
	if parent := spec.DefaultParent; parent != nil {
		policy.DefaultParent = parent.Value
		if parent.Value != "" && !product.Tree {
			c.fail(parent.Range, "Remove default_parent.", "this target's roles have no parents")
		}
	}
	c.checkGroupMode(policy)
	policy.ungrouped = c.ungrouped(policy.Mode)
	return policy
}

// groupMode returns "" for a misspelt mode. A guess would cause further, misleading errors.
func (c *compiler) groupMode() plugins.GroupMode {
	spec, product := c.spec.Groups, c.description.Groups
	mode := cmp.Or(product.Mode, plugins.GroupsOff)
	if product.Unsupported != "" {
		mode = plugins.GroupsOff
	}
	switch {
	case spec.Mode != nil:
		return choose(c, "mode", spec.Mode, plugins.GroupsMirror, plugins.GroupsReview, plugins.GroupsOff)
	case len(spec.Map) > 0 && mode == plugins.GroupsOff:
		return plugins.GroupsReview
	}
	return mode
}

func (c *compiler) checkGroupMode(policy GroupPolicy) {
	spec, product := c.spec.Groups, c.description.Groups
	at := c.spec.Range
	if spec.Mode != nil {
		at = spec.Mode.Range
	} else if len(spec.Map) > 0 {
		at = spec.Map[0].Range
	}
	cannotMirror := cmp.Or(product.CannotMirror, product.CannotCreate)
	switch {
	case policy.Mode == "":
	case policy.Mode == plugins.GroupsOff:
		if len(spec.Map) > 0 {
			c.fail(at, `Use mode = "review", or remove the map.`, `a map of groups has no effect with mode "off"`)
		}
	case product.Unsupported != "":
		c.fail(at, "", "this target cannot sync groups: %s", product.Unsupported)
	case policy.Mode != plugins.GroupsMirror:
	case cannotMirror != "":
		c.fail(at, `Set mode = "review" or "off" in the groups block.`, "this target cannot mirror groups: %s", cannotMirror)
	case policy.Tree && policy.DefaultParent == "":
		c.fail(at, "Set default_parent in the groups block.", "mirroring makes roles, and every new role in this target needs a parent")
	}
}

// groupMap returns the roles of each group, and a group of each role. The keys are in scim.Fold form.
func (c *compiler) groupMap() (roles map[string][]string, groups map[string]string) {
	roles, groups = map[string][]string{}, map[string]string{}
	cannotShare := c.description.Groups.CannotShare
	blank := func(name string) bool { return strings.TrimSpace(name) == "" }
	for _, entry := range c.spec.Groups.Map {
		group, folded := scim.Fold(entry.Group), foldedNames(entry.Roles)
		switch {
		case blank(group) || len(entry.Roles) == 0 || slices.ContainsFunc(entry.Roles, blank):
			c.fail(entry.Range, `Write "IdP group" = "role".`, "an entry of the map has an empty name")
		case roles[group] != nil:
			c.fail(entry.Range, "Give a group one entry.", "the group %q is mapped twice", entry.Group)
		case len(slices.Compact(slices.Sorted(slices.Values(folded)))) < len(folded):
			c.fail(entry.Range, "", "the entry of the group %q names a role twice", entry.Group)
		case cannotShare != "" && len(folded) > 1:
			c.fail(entry.Range, "", "the group %q is mapped to several roles, which this target does not allow: %s", entry.Group, cannotShare)
		case cannotShare != "" && groups[folded[0]] != "":
			c.fail(entry.Range, "", "the groups %q and %q are both mapped to the role %q, which this target does not allow: %s",
				groups[folded[0]], entry.Group, entry.Roles[0], cannotShare)
		default:
			roles[group] = entry.Roles
			for _, role := range folded {
				groups[role] = entry.Group
			}
		}
	}
	return roles, groups
}

func (c *compiler) ungrouped(mode plugins.GroupMode) plugins.Ungrouped {
	written := c.spec.Groups.Ungrouped
	choice := c.description.Groups.Ungrouped
	if written != nil {
		choice = choose(c, "ungrouped", written, plugins.UngroupedAlways, plugins.UngroupedAutomatic, plugins.UngroupedManual)
	}
	choice = cmp.Or(choice, plugins.UngroupedAlways)
	if mode != plugins.GroupsOff {
		return choice
	}
	// Ignoring the setting would create the users that the admin meant to hold back.
	if written != nil && choice != plugins.UngroupedAlways {
		c.fail(written.Range, `Set mode = "review" or "mirror", or remove ungrouped.`, "ungrouped = %q has no effect while groups are off", choice)
	}
	return plugins.UngroupedAlways
}

// choose returns the choice that matches the written value in any letter case. If none
// matches, it reports a mistake.
func choose[T ~string](c *compiler, key string, written *Written[string], choices ...T) T {
	names := make([]string, len(choices))
	for i, choice := range choices {
		names[i] = string(choice)
	}
	name, ok := knownSpelling(written.Value, names)
	if !ok {
		c.fail(written.Range, Advise(written.Value, names), "%s has a value that is not allowed", key)
	}
	return T(name)
}

// knownSpelling returns the known name that equals given in any letter case.
func knownSpelling(given string, known []string) (string, bool) {
	if slices.Contains(known, given) {
		return given, true
	}
	for _, name := range known {
		if strings.EqualFold(name, given) {
			return name, true
		}
	}
	return "", false
}
