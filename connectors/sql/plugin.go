package sql

import (
	"cmp"
	"context"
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
		if c.hasRoles() {
			if err := s.inspectRoles(ctx); err != nil {
				return err
			}
			tables = append(tables, s.roles, s.memberships)
		}
		for _, t := range tables {
			if _, err := t.rows(ctx, nil, "WHERE 1 = 0", t.parameters()); err != nil {
				return err
			}
		}
		return s.checkScripts()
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

func (c *connector) Close() error { return c.db.Close() }
