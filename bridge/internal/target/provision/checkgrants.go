package provision

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// checkGrants reads an account's roles and licences. It proves each removal, and finds the roles that a
// returning user has lost. A removal that the app had ignored at the last read is sent again first.
func (u *UserSync) checkGrants(ctx context.Context) error {
	if err := u.repeatIgnoredRemovals(ctx); err != nil {
		u.noteIfMissing(err)
		return err
	}
	request := u.AccountRequest()
	request.Roles, request.Licenses = u.Decision.GrantsToCheck(u.Link)
	account, err := u.p.app.Get(ctx, request)
	if err != nil && !Refused(err) {
		u.noteIfMissing(err)
		return fmt.Errorf("reading the roles and licences of account %s: %w", link.Describe(u.Link.Ref), err)
	}
	if u.Link.Returned {
		u.Link = u.Decision.RolesChecked(u.Link, account)
	}
	var kept []link.Removal
	for _, key := range slices.Sorted(maps.Keys(u.Link.Removals)) {
		if removal := u.Link.Removals[key]; !u.settleRemoval(removal, account) {
			kept = append(kept, removal)
		}
	}
	if len(kept) == 0 {
		return nil
	}
	return u.stillGranted(kept)
}

func (u *UserSync) repeatIgnoredRemovals(ctx context.Context) error {
	for _, key := range slices.Sorted(maps.Keys(u.Link.Removals)) {
		removal := u.Link.Removals[key]
		if removal.ReadBack != link.Contradicted {
			continue
		}
		err := u.write(ctx, mapping.Write{Step: mapping.Step{Op: mapping.CheckGrants}}, func(app AppWriter) (plugins.Result, error) {
			if removal.License != "" {
				return app.ReleaseLicense(ctx, plugins.LicenseRequest{Account: u.Link.Ref, License: removal.License})
			}
			return app.RemoveRole(ctx, plugins.MembershipRequest{Account: u.Link.Ref, Role: removal.Role})
		})
		// The read shows whether a refusal matters.
		if err != nil && !Refused(err) && plugins.ClassOf(err) != plugins.RoleNotFound {
			return err
		}
	}
	return nil
}

// settleRemoval records what the account shows of one removal. It reports false if the account still has the grant.
func (u *UserSync) settleRemoval(removal link.Removal, account plugins.Account) bool {
	if removal.ReadBack != "" {
		has, known := mapping.Shows(account, removal)
		if has || (!known && removal.ReadBack == link.Contradicted) {
			return false
		}
		removal.ReadBack, removal.Unreadable = "", !known
		if known {
			u.Journal(queue.RevocationConfirmed, fmt.Sprintf("read back: account %s has lost %s", link.Describe(u.Link.Ref), removal.Describe()))
		} else {
			u.Journal(queue.Notice, fmt.Sprintf("the removal of %s is unreadable: the app does not show it for account %s", removal.Describe(), link.Describe(u.Link.Ref)))
		}
	}
	// A proven removal matters only while a group still gives the role.
	if removal.Unproven() || (removal.License == "" && u.p.groups.Get(removal.Group).Gives(removal.Role.ID)) {
		u.Link.SetRemoval(removal)
	} else {
		delete(u.Link.Removals, removal.Key())
	}
	return true
}

// stillGranted ends the step for removals that the app has accepted, and not carried out.
func (u *UserSync) stillGranted(removals []link.Removal) error {
	names, isNew := make([]string, len(removals)), false
	for i, removal := range removals {
		names[i], isNew = removal.Describe(), isNew || removal.ReadBack == link.Due
	}
	cause := fmt.Sprintf("the app accepted the removal, but account %s still has %s; take that away by hand, and check the connector's settings and permissions",
		link.Describe(u.Link.Ref), strings.Join(names, " and "))
	if isNew && u.attempt.Task.Tries < lagTries {
		return waitError{cause}
	}
	if isNew {
		u.Journal(queue.RevocationOverdue, cause)
	}
	for _, removal := range removals {
		removal.ReadBack = link.Contradicted
		u.Link.SetRemoval(removal)
	}
	return plugins.Errorf(plugins.Rejected, "%s", cause)
}
