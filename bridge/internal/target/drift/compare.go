package drift

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/scimbridge/scimbridge/bridge/internal/target/inventory"
	"github.com/scimbridge/scimbridge/bridge/internal/target/provision"
	"github.com/scimbridge/scimbridge/bridge/internal/target/store"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
)

// comparison is one reading of the app, held against the links. It changes nothing.
type comparison struct {
	store       *store.Store
	provisioner *provision.Provisioner
	rules       *mapping.Rules
	changes     *provision.ChangeTracker
	reader      inventory.Reader

	listing inventory.Listing
	// managedRoles holds the links of the groups that have a role, by role id.
	managedRoles map[string]plugins.Role
	// suspects holds the other accounts of each leaver for whom those have changed.
	suspects map[string][]plugins.Ref
	// protectedLeavers says, for each protected leaver whose link is out of date, whether their account is active.
	protectedLeavers map[string]bool
	// unchecked is nil except after a restore. It then holds the users whose link is not yet known to fit
	// their account, each with the state that the listing has shown, if it has.
	unchecked map[string]link.State
	// unlinked indexes the listed accounts that have no user.
	unlinked inventory.Index
	// goneAccounts holds the ids of linked accounts that the app no longer has. It may have given such an id to a new account.
	goneAccounts map[string]bool
	// unlistedRoles holds the ids of linked roles that the app does not list, gone or not. The accounts' listing lacks their members.
	unlistedRoles []string
	// rolesErr says why the app's roles cannot be listed, if that is so.
	rolesErr error
	// unknownStates counts the linked accounts of which the app does not show whether they are active.
	unknownStates int
	found         []difference
}

// warnings says what the app has not shown.
func (c *comparison) warnings() (warnings []string) {
	if c.listing.NotWhole != nil {
		warnings = append(warnings, fmt.Sprintf("%v; each linked account was compared, but accounts without a user may be missing", c.listing.NotWhole))
	}
	if len(c.managedRoles) > 0 && !c.listing.WithRoles {
		warnings = append(warnings, "the app's memberships cannot be read, so they were not compared")
	}
	if c.rolesErr != nil {
		warnings = append(warnings, fmt.Sprintf("the app's roles cannot be listed, so a deleted one is not found: %v", c.rolesErr))
	}
	if c.unknownStates > 0 {
		warnings = append(warnings, fmt.Sprintf("whether an account is active cannot be read for %d of them, so that was not compared", c.unknownStates))
	}
	return warnings
}

// difference is drift, with the way to repair it.
type difference struct {
	link.Drift
	// repair makes a link call for the step that undoes the difference. It is nil for what is not the bridge's.
	repair func(*link.Account)
	// needsAdmin is set if the change may be meant, so that only an admin's repair undoes it.
	needsAdmin bool
	// roleID is that of a deleted role.
	roleID string
}

// linkedUsers returns the users who have an account.
func linkedUsers(ctx context.Context, view *store.Store) ([]string, error) {
	disabled, err := view.SetMembers(ctx, link.DisabledAccounts, 0, store.All)
	if err != nil {
		return nil, err
	}
	active, err := view.SetMembers(ctx, link.ActiveAccounts, 0, store.All)
	return append(disabled, active...), err
}

func (c *comparison) run(ctx context.Context) error {
	// Links are read first, so that each stands for an account that the listing must have.
	users, err := linkedUsers(ctx, c.store)
	if err != nil {
		return err
	}
	c.listing, err = inventory.Read(ctx, c.reader, c.provisioner.App().List, inventory.RequestFor(c.rules), len(users))
	if err != nil {
		return err
	}
	// A link that is being repaired may have no account just now.
	repairs, err := c.store.SetMembers(ctx, link.Repairs, 0, store.All)
	if err != nil {
		return err
	}
	users = append(users, repairs...)
	slices.Sort(users)
	users = slices.Compact(users)
	if err := c.compareRoles(ctx); err != nil {
		return err
	}
	for i, user := range users {
		if i%1000 == 0 {
			c.reader.Progress(fmt.Sprintf("%d of %d links compared", i, len(users)))
		}
		if err := c.compareUser(ctx, user); err != nil {
			return err
		}
	}
	if err := c.findUnmanagedAccounts(ctx); err != nil {
		return err
	}
	// Leavers come first, where the status and the report look for them.
	rank := map[link.DriftKind]int{link.LeaverActive: -1}
	slices.SortStableFunc(c.found, func(a, b difference) int { return rank[a.Kind] - rank[b.Kind] })
	return nil
}

func (c *comparison) compareRoles(ctx context.Context) error {
	groups := c.provisioner.Groups()
	linked := groups.Roles()
	if len(linked) == 0 || c.rules.Groups.Mode == plugins.GroupsOff {
		return nil
	}
	c.managedRoles = map[string]plugins.Role{}
	givers := map[string][]link.Group{}
	for _, role := range linked {
		c.managedRoles[role.ID], givers[role.ID] = role, groups.Giving(role.ID)
	}
	readRoles := inventory.WithRetry(c.reader, c.provisioner.App().Roles)
	listed, err := readRoles(ctx, plugins.RolesRequest{})
	if plugins.ClassOf(err) == plugins.Rejected {
		c.rolesErr = err
		return nil
	}
	if err != nil {
		return err
	}
	if len(listed) == 0 && len(linked) > 1 {
		return errors.New("the app lists no roles, although the bridge has some there")
	}
	slices.SortFunc(linked, func(a, b plugins.Role) int { return cmp.Compare(a.Name, b.Name) })
	gone, err := inventory.GoneRoles(ctx, readRoles, linked, listed)
	if err != nil {
		return err
	}
	isListed := make(map[string]bool, len(listed))
	for _, role := range listed {
		isListed[role.ID] = true
	}
	for _, role := range linked {
		if !isListed[role.ID] {
			c.unlistedRoles = append(c.unlistedRoles, role.ID)
		}
		for _, group := range givers[role.ID] {
			if slices.Contains(gone, role.ID) && groups.Get(group.Group).Equal(group) {
				drift := link.Drift{Kind: link.RoleDeleted, Group: group.Group, Detail: provision.DescribeGoneRole(role)}
				c.found = append(c.found, difference{Drift: drift, roleID: role.ID})
			}
		}
	}
	return nil
}
