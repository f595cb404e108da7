package ldap

import (
	"context"
	"fmt"
	"slices"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/plugins"
)

const groupName = "cn"

var errNoGroups = plugins.Errorf(plugins.Rejected, "the settings name no groups_dn")

// groups returns the groups under groups_dn that fit the filter, which may be empty.
func (c *connector) groups(s *session, filter string, attributes ...string) ([]entry, error) {
	if c.groupsDN == "" {
		return nil, nil
	}
	return s.searchAll(subtree(c.groupsDN, allOf(c.groupFilter, filter), slices.Concat(attributes, []string{c.id, groupName})...))
}

func (c *connector) group(s *session, role plugins.Role, attributes ...string) (entry, error) {
	group, exists, err := c.groupIf(s, role, "", attributes...)
	if err == nil && !exists {
		err = plugins.Errorf(plugins.RoleNotFound, "the directory has no group with the %s %q", c.id, role.ID)
	}
	return group, err
}

// groupIf reads a role's group, if it fits the filter.
func (c *connector) groupIf(s *session, role plugins.Role, filter string, attributes ...string) (group entry, fits bool, err error) {
	if c.groupsDN == "" {
		return entry{}, false, errNoGroups
	}
	return c.byID(s, c.groupsDN, allOf(c.groupFilter, filter), role.ID, slices.Concat(attributes, c.groupState, []string{groupName, objectClass}))
}

// memberAttributes returns the names to request for a group's members.
func (c *connector) memberAttributes(s *session) (names []string) {
	for _, list := range c.lists {
		if c.ranges {
			names = append(names, s.rangeName(list.attribute, 0))
		} else {
			names = append(names, list.attribute)
		}
	}
	return names
}

func (c *connector) Roles(ctx context.Context, req plugins.RolesRequest) ([]plugins.Role, error) {
	return call(ctx, c.pool, func(s *session) ([]plugins.Role, error) {
		if req.ID != "" {
			return c.linkedRole(s, req.ID)
		}
		var filter string
		if req.Name != "" {
			filter = equals(groupName, req.Name)
		}
		groups, err := c.groups(s, filter, c.groupState...)
		groups = slices.DeleteFunc(groups, func(group entry) bool { return c.flavor.privileged(group.name(groupName), group) })
		roles := make([]plugins.Role, len(groups))
		for i := 0; i < len(groups) && err == nil; i++ {
			roles[i].Name = groups[i].name(groupName)
			roles[i].ID, err = c.idOf(groups[i])
		}
		return roles, err
	})
}

// linkedRole also finds a group that was moved out of groups_dn, or has become privileged.
func (c *connector) linkedRole(s *session, id string) ([]plugins.Role, error) {
	group, err := c.group(s, plugins.Role{ID: id})
	if plugins.ClassOf(err) == plugins.RoleNotFound {
		return nil, nil
	}
	return []plugins.Role{{ID: id, Name: group.name(groupName)}}, err
}

func privilegedError(name string) error {
	return plugins.Errorf(plugins.Rejected, "the group %q gives power over the domain, so it is never used as a role; manage its members by hand", name)
}

func (c *connector) checkGroupName(name string) error {
	if strings.TrimSpace(name) == "" {
		return plugins.Errorf(plugins.Rejected, "a group's name must not be empty")
	}
	if c.flavor.privileged(name, entry{}) {
		return privilegedError(name)
	}
	return c.flavor.validate(values{groupName: {name}})
}

func (c *connector) CreateRole(ctx context.Context, req plugins.CreateRoleRequest) (plugins.Role, error) {
	return call(ctx, c.pool, func(s *session) (role plugins.Role, err error) {
		role.Name = req.Role.Name
		if c.groupsDN == "" {
			return role, errNoGroups
		}
		if err := c.checkGroupName(role.Name); err != nil {
			return role, err
		}
		dn := rdn(groupName, role.Name) + "," + c.groupsDN
		if err := c.addGroup(s, dn, role.Name); err != nil {
			return role, err
		}
		_, role.ID, err = c.readBack(s, dn)
		return role, err
	})
}

func (c *connector) addGroup(s *session, dn, name string) error {
	group := c.flavor.newGroup(name)
	group[objectClass], group[groupName] = append([]string{"top"}, c.groupClasses...), []string{name}
	for _, list := range c.lists {
		if list.needsMember && containsFold(c.groupClasses, list.class) {
			group[list.attribute] = []string{placeholderMember}
		}
	}
	if containsFold(c.groupClasses, posixGroup.class) {
		return c.addPosixGroup(s, dn, group)
	}
	return s.add(dn, group)
}

func (c *connector) RenameRole(ctx context.Context, req plugins.RoleRequest) error {
	_, err := call(ctx, c.pool, func(s *session) (struct{}, error) { return struct{}{}, c.renameGroup(s, req) })
	return err
}

// renameGroup also has the groups that it is nested in follow. If an earlier
// try was cut short, they may still know it by its previous name.
func (c *connector) renameGroup(s *session, req plugins.RoleRequest) error {
	name := req.Role.Name
	if err := c.checkGroupName(name); err != nil {
		return err
	}
	group, err := c.group(s, req.Role)
	if err != nil {
		return err
	}
	former := []string{group.dn}
	if req.PreviousName != "" && req.PreviousName != group.name(groupName) {
		former = append(former, rdn(groupName, req.PreviousName)+","+parentOf(group.dn))
	}
	if group.name(groupName) != name {
		if err := s.modify(group.dn, c.flavor.renamedGroup(group, name).replacements()...); err != nil {
			return err
		}
		if err := s.move(group.dn, rdn(groupName, name), ""); err != nil {
			return err
		}
		if group, err = c.group(s, req.Role); err != nil {
			return err
		}
	}
	for _, dn := range former {
		notice, err := c.followMove(s, &memo{DN: dn}, group)
		if err != nil {
			return err
		}
		if notice != "" {
			c.log.Warn(notice)
		}
	}
	return nil
}

func (c *connector) DeleteRole(ctx context.Context, req plugins.RoleRequest) (plugins.DeleteRoleResponse, error) {
	kept, err := call(ctx, c.pool, func(s *session) (string, error) {
		group, err := c.group(s, req.Role, c.memberAttributes(s)...)
		if err != nil {
			return "", err
		}
		for _, list := range c.listsOf(group) {
			if members := slices.DeleteFunc(group.all(list.attribute), func(name string) bool { return name == placeholderMember }); len(members) > 0 {
				return fmt.Sprintf("it still has members: %d, such as %s", len(members), members[0]), nil
			}
		}
		if isPosixGroup(group) {
			return fmt.Sprintf("files may belong to its %s %s, which must not go to another group", gidNumber, group.first(gidNumber)), nil
		}
		parents, err := c.groupsReferencing(s, alias{dn: group.dn})
		for _, dn := range group.all("memberOf") {
			parents = append(parents, reference{dn, windowsGroup})
		}
		if err != nil || len(parents) > 0 {
			return "it is a member of " + listOf(parents), err
		}
		// Active Directory answers "already exists" for someone's primary group.
		err = s.delete(group.dn)
		if hasCode(err, goldap.LDAPResultNotAllowedOnNonLeaf, goldap.LDAPResultEntryAlreadyExists) {
			return "it is still in use: " + errorText(err), nil
		}
		return "", err
	})
	return plugins.DeleteRoleResponse{Kept: kept}, err
}
