package sql

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/plugins"
)

// Plugin returns the sql connector.
func Plugin() plugins.Plugin {
	return plugins.Plugin{Name: "sql", Version: "1.0.0", Prototype: (*connector)(nil), Settings: declaredSettings(), Open: open}
}

type connector struct {
	db      database
	timeout time.Duration
	// roleLayout and membershipLayout have no source unless the settings name their tables.
	userLayout, roleLayout, membershipLayout layout
	meta                                     metaSettings
	// roleList is nil unless an attribute holds each account's roles.
	roleList *roleList
	// hides and erases name the attributes that Disable empties, until Enable or for good.
	hides, erases []string
	createdColumn setting
	// states is nil if the values for active and inactive are detected from the column.
	states *states
	// scripts holds the admin's own statements.
	scripts      map[operation]script
	skippedSetup *skippedSetup

	highestUser, highestRole highestID
}

var _ interface {
	plugins.Advisor
	plugins.Lister
	plugins.MemberBatcher
	plugins.RoleEditor
} = (*connector)(nil)

func (c *connector) Describe() plugins.Description {
	description := plugins.Description{
		Attributes: []plugins.Attribute{{
			Name: c.userLayout.match.value, Default: "user.userName", Required: true, Match: true,
			Hint: "it is the match_column, by which the user's row is found",
		}},
		OtherAttributes: true,
		// Find and List read the same rows. Where only the database takes two names for
		// the same, such as josé and jose, Create is a conflict, and the bridge then searches.
		ListShowsMatches: true,
		OnDeactivate:     plugins.Disable,
		OnDelete:         plugins.Disable,
		CannotDisable:    c.cannotDisable(),
		CannotDelete:     c.cannot(opDelete, c.userLayout),
	}
	if !c.hasRoles() {
		description.Groups.Unsupported = noRoles
		return description
	}
	// A role carries rights, so no group gets one just by having its name.
	if c.roleList != nil {
		description.Groups = plugins.GroupRules{Mode: plugins.GroupsReview, CannotCreate: fixedRoles, CannotMirror: fixedRoles}
		return description
	}
	description.Groups = plugins.GroupRules{
		Mode:         plugins.GroupsReview,
		CannotCreate: c.cannot(opCreateRole, c.roleLayout),
		CannotMirror: cmp.Or(c.cannot(opCreateRole, c.roleLayout), c.cannotRenameRole()),
	}
	return description
}

// cannot says why an operation on a table is not available, if it is not.
func (c *connector) cannot(op operation, l layout) string {
	if !l.isQuery() || c.scripts[op] != nil {
		return ""
	}
	return l.source.key + " is a SELECT, which cannot be written to: set " + string(op)
}

func (c *connector) cannotDisable() string {
	if len(c.hides) > 0 {
		return ""
	}
	if c.userLayout.active.value == "" {
		return `the settings name no active_column, so a row can only be deleted: name one, or set on_deactivate and on_delete to "delete"`
	}
	return cmp.Or(c.cannot(opDisable, c.userLayout), c.cannot(opEnable, c.userLayout))
}

// Check also reads from each table, and compares the admin's statements with the columns.
func (c *connector) Check(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	err := c.transact(ctx, reading, func(ctx context.Context, s *session) error {
		tables := []*table{s.users}
		if c.hasRoleTables() {
			if err := s.inspectRoles(ctx); err != nil {
				return err
			}
			tables = append(tables, s.roles, s.memberships)
		}
		if s.users.meta != nil {
			tables = append(tables, s.users.meta.table)
		}
		for _, t := range tables {
			if _, err := t.rows(ctx, nil, "WHERE 1 = 0", t.parameters()); err != nil {
				return err
			}
		}
		return errors.Join(s.checkScripts(), s.checkNamedColumns())
	})
	if err == nil {
		err = c.skippedSetup.excuse(c.db.checkWritable(ctx))
		if err != nil {
			err = c.db.classify(err, reading)
		}
	}
	if plugins.ClassOf(err) == plugins.Rejected {
		return &plugins.Error{Class: plugins.Down, Err: err}
	}
	return err
}

// checkNamedColumns finds the settings that name neither a column nor a key, or one that cannot be written.
func (s *session) checkNamedColumns() error {
	named := []setting{s.createdColumn}
	for _, name := range s.erases {
		named = append(named, setting{"disable_erases", name})
	}
	if s.roleList != nil {
		named = append(named, s.roleList.attribute)
	}
	var problems []error
	for _, wanted := range slices.DeleteFunc(named, func(each setting) bool { return each.value == "" }) {
		c, err := s.users.namedColumn(wanted)
		if err == nil && s.users.isQuery && !c.isKey && wanted != s.createdColumn {
			err = rejected("%s names %q, but %s cannot be written to", wanted.key, c.name, s.users.label)
		}
		problems = append(problems, err)
	}
	return errors.Join(problems...)
}

func (c *connector) Close() error { return c.db.Close() }
