package sql

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

const fixedRoles = "the setting roles names all the roles that there are"

// A roleList is for an app that lists an account's roles in one value. A role's name is its id.
type roleList struct {
	attribute setting
	format    listFormat
	names     []string
}

// A listEntry is one role in such a value, with the text that stands for it there.
type listEntry struct{ name, text string }

type listFormat struct {
	parse func(stored string) (entries []listEntry, ok bool)
	entry func(name string) string
	join  func(texts []string) string
}

var listFormats = map[string]listFormat{
	"php_keys": {
		parse: parsePHPKeys,
		entry: func(name string) string { return phpString(name) + "b:1;" },
		join:  func(texts []string) string { return fmt.Sprintf("a:%d:{%s}", len(texts), strings.Join(texts, "")) },
	},
	"commas": {
		parse: func(stored string) (entries []listEntry, _ bool) {
			for text := range strings.SplitSeq(stored, ",") {
				if name := strings.TrimSpace(text); name != "" {
					entries = append(entries, listEntry{name, text})
				}
			}
			return entries, true
		},
		entry: func(name string) string { return name },
		join:  func(texts []string) string { return strings.Join(texts, ",") },
	},
}

func (r *settingsReader) roleList(c *connector) *roleList {
	r.requireTogether("roles_column", "roles_format")
	l := &roleList{r.setting("roles_column"), listFormats[r.Text("roles_format")], r.List("roles")}
	switch {
	case l.attribute.value == "" && len(l.names) == 0:
		return nil
	case l.attribute.value == "":
		r.refuse("roles_column", "is required with roles")
	case len(l.names) == 0:
		r.refuse("roles", "is required with roles_column")
	case c.hasRoleTables():
		r.refuse("roles_column", "takes the place of role_table and membership_table: keep one of the two")
	case r.Text("roles_format") == "commas" && strings.Contains(strings.Join(l.names, ""), ","):
		r.refuse("roles", "cannot have a comma in a name")
	}
	return l
}

func (l *roleList) columnName() string {
	if l == nil {
		return ""
	}
	return l.attribute.value
}

func (t *table) listsRoles(c column) bool { return strings.EqualFold(c.name, t.rolesColumn) }

func (l *roleList) roles() (roles []plugins.Role) {
	for _, name := range l.names {
		roles = append(roles, plugins.Role{ID: name, Name: name})
	}
	return roles
}

func (l *roleList) role(name string) (row, error) {
	if !slices.Contains(l.names, name) {
		return row{}, plugins.Errorf(plugins.RoleNotFound, "the setting roles does not have %q", name)
	}
	return row{id: name, name: name}, nil
}

// listedRoles is one account's list. If it cannot be read, it is never written.
type listedRoles struct {
	account    row
	entries    []listEntry
	unreadable error
}

func (l listedRoles) has(role row) bool {
	return slices.ContainsFunc(l.entries, func(e listEntry) bool { return e.name == textOf(role.id) })
}

// readLists returns the accounts' lists by their ids.
func (s *session) readLists(ctx context.Context, ids []string) (map[string]listedRoles, error) {
	c, err := s.users.namedColumn(s.roleList.attribute)
	if err != nil {
		return nil, err
	}
	rows, err := s.users.byIDs(ctx, ids, []string{c.name})
	lists := map[string]listedRoles{}
	for _, r := range rows {
		list, ok := listedRoles{account: r}, true
		if stored := textOf(r.cells[c.name]); stored != "" {
			list.entries, ok = s.roleList.format.parse(stored)
		}
		if !ok {
			list = listedRoles{unreadable: rejected("%s of %s is not a list as roles_format says: correct it in the app", c.name, s.users.describe(r))}
		}
		lists[textOf(r.id)] = list
	}
	return lists, err
}

// splitByList leaves out an account without a row, so that none counts as removed by its absence.
func (s *session) splitByList(ctx context.Context, role row, accounts []member) (in, out []member, _ error) {
	lists, err := s.readLists(ctx, rowIDs(accounts))
	if err != nil {
		return nil, nil, err
	}
	for _, account := range accounts {
		switch list, exists := lists[textOf(account.id)]; {
		case list.unreadable != nil:
			return nil, nil, list.unreadable
		case list.has(role):
			in = append(in, account)
		case exists:
			out = append(out, account)
		}
	}
	return in, out, nil
}

// setListed adds a role to each account's list, or takes it out. The other entries stay as they are.
func (s *session) setListed(ctx context.Context, role row, accounts []member, listed bool) error {
	lists, err := s.readLists(ctx, rowIDs(accounts))
	if err != nil {
		return err
	}
	c, _ := s.users.column(s.roleList.attribute.value) // readLists has found it
	for _, account := range accounts {
		list, exists := lists[textOf(account.id)]
		if !exists || list.unreadable != nil {
			return fmt.Errorf("the row %s has just changed", s.users.describe(account.row))
		}
		var texts []string
		for _, entry := range list.entries {
			if entry.name != textOf(role.id) {
				texts = append(texts, entry.text)
			}
		}
		if listed {
			texts = append(texts, s.roleList.format.entry(textOf(role.id)))
		}
		change := assignment{c, s.roleList.format.join(texts)}
		if err := s.users.checkLength(change); err != nil {
			return err
		}
		if err := s.users.write(ctx, list.account, change); err != nil {
			return err
		}
	}
	return nil
}

func (s *session) fillListedRoles(ctx context.Context, accounts []plugins.Account) error {
	ids := make([]string, len(accounts))
	for i, account := range accounts {
		ids[i] = account.ID
	}
	lists, err := s.readLists(ctx, ids)
	for i, id := range ids {
		accounts[i].RolesUnknown = lists[id].unreadable != nil
		for _, entry := range lists[id].entries {
			accounts[i].Roles = append(accounts[i].Roles, entry.name)
		}
	}
	return err
}
