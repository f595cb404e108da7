package sql

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

// In a row of the membership table, id is the account's id and name is the role's id.

func (c *connector) AssignRole(ctx context.Context, req plugins.MembershipRequest) (plugins.Result, error) {
	_, err := c.AddMembers(ctx, plugins.MembersRequest{Role: req.Role, Accounts: []plugins.Ref{req.Account}})
	return plugins.Result{}, err
}

func (c *connector) RemoveRole(ctx context.Context, req plugins.MembershipRequest) (plugins.Result, error) {
	_, err := c.RemoveMembers(ctx, plugins.MembersRequest{Role: req.Role, Accounts: []plugins.Ref{req.Account}})
	return plugins.Result{}, err
}

// A member is an account's row, with the id by which the bridge knows it. The row may spell that id in another way.
type member struct {
	row
	linkedID string
}

func memberOf(r row) member { return member{r, textOf(r.id)} }

func done(members []member) (response plugins.MembersResponse) {
	for _, m := range members {
		response.Done = append(response.Done, m.linkedID)
	}
	return response
}

func (c *connector) AddMembers(ctx context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error) {
	return transactValue(ctx, c, writing, func(ctx context.Context, s *session) (none plugins.MembersResponse, _ error) {
		accounts, err := s.linkedRows(ctx, req)
		if err != nil {
			return none, err
		}
		role, err := s.verifiedRole(ctx, req.Role)
		if err != nil {
			return none, err
		}
		return done(accounts), s.assign(ctx, role, accounts...)
	})
}

// RemoveMembers also ends memberships that have outlived their role.
func (c *connector) RemoveMembers(ctx context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error) {
	return transactValue(ctx, c, writing, func(ctx context.Context, s *session) (none plugins.MembersResponse, _ error) {
		accounts, err := s.linkedRows(ctx, req)
		if err != nil {
			return none, err
		}
		role, missing := s.role(ctx, req.Role)
		if plugins.ClassOf(missing) == plugins.RoleNotFound {
			role = row{id: req.Role.ID, name: req.Role.Name}
		} else if missing != nil {
			return none, missing
		}
		in, _, err := s.splitByMembership(ctx, role, accounts...)
		switch {
		case err != nil:
			return none, err
		case len(in) == 0:
			return done(accounts), missing
		}
		return done(accounts), s.remove(ctx, role, in...)
	})
}

func (c *connector) ConfirmRemoved(ctx context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error) {
	return transactValue(ctx, c, reading, func(ctx context.Context, s *session) (none plugins.MembersResponse, _ error) {
		accounts := make([]member, len(req.Accounts))
		for i, account := range req.Accounts {
			accounts[i] = memberOf(row{id: account.ID})
		}
		_, out, err := s.splitByMembership(ctx, row{id: req.Role.ID}, accounts...)
		return done(out), err
	})
}

// linkedRows is linkedRow for many accounts, with one query for all that are as the bridge
// left them. It leaves out an account whose row is gone or in doubt, and fails if that is each.
func (s *session) linkedRows(ctx context.Context, req plugins.MembersRequest) (found []member, _ error) {
	ids := req.IDs()
	rows, err := s.users.byIDs(ctx, ids, nil)
	if err != nil {
		return nil, err
	}
	byID, exact := indexByID(rows, ids)
	var unusable error
	for _, ref := range req.Accounts {
		s.highestUser.observe(ref.ID)
		if same := byID[ref.ID]; exact && len(same) == 1 && s.users.keepsOwner(same[0], ref) {
			found = append(found, member{same[0], ref.ID})
			continue
		}
		r, err := s.linkedRow(ctx, ref, nil)
		switch class := plugins.ClassOf(err); {
		case err == nil:
			found = append(found, member{r, ref.ID})
		case class == plugins.NotFound || class == plugins.Conflict:
			unusable = err
		default:
			return nil, err
		}
	}
	if found == nil {
		return nil, unusable
	}
	return found, nil
}

// indexByID sorts the rows that a query for some ids has returned. If a row spells its id in
// another way, exact is false: only the database's collation then knows which id it stands for.
func indexByID(rows []row, ids []string) (byID map[string][]row, exact bool) {
	byID, exact = map[string][]row{}, true
	for _, r := range rows {
		id := textOf(r.id)
		byID[id], exact = append(byID[id], r), exact && slices.Contains(ids, id)
	}
	return byID, exact
}

// assignAtCreate skips a role that is gone or may be another role. AssignRole reports that role later.
func (s *session) assignAtCreate(ctx context.Context, account row, roles []plugins.Role) (ids []string, err error) {
	for _, wanted := range roles {
		role, err := s.verifiedRole(ctx, wanted)
		if class := plugins.ClassOf(err); class == plugins.RoleNotFound || class == plugins.Conflict {
			continue
		}
		if err == nil {
			err = s.assign(ctx, role, memberOf(account))
		}
		if err != nil {
			return nil, fmt.Errorf("assigning the role %q: %w", wanted.Name, err)
		}
		ids = append(ids, wanted.ID)
	}
	return ids, nil
}

func (s *session) assign(ctx context.Context, role row, accounts ...member) error {
	t := s.memberships
	_, out, err := s.splitByMembership(ctx, role, accounts...)
	if err != nil || len(out) == 0 {
		return err
	}
	err = s.performForEach(ctx, opAssignRole, role, out, func() error {
		if s.roleList != nil {
			return s.setListed(ctx, role, out, true)
		}
		rows := make([][]assignment, len(out))
		for i, account := range out {
			rows[i] = []assignment{{t.id, account.id}, {t.match, role.id}}
		}
		return t.insert(ctx, rows...)
	})
	if err != nil {
		return err
	}
	_, out, err = s.splitByMembership(ctx, role, out...)
	if len(out) > 0 {
		err = cmp.Or(t, s.users).notAppliedError("the new membership")
	}
	return err
}

func (s *session) remove(ctx context.Context, role row, accounts ...member) error {
	t := s.memberships
	err := s.performForEach(ctx, opRemoveRole, role, accounts, func() error {
		if s.roleList != nil {
			return s.setListed(ctx, role, accounts, false)
		}
		p := t.parameters()
		_, err := t.exec(ctx, "DELETE FROM "+t.from+" "+t.whereBoth(rowIDs(accounts), role, p), p)
		return err
	})
	if err != nil {
		return err
	}
	in, _, err := s.splitByMembership(ctx, role, accounts...)
	if len(in) > 0 {
		err = cmp.Or(t, s.users).notAppliedError("the end of the membership")
	}
	return err
}

// performForEach runs the admin's statements for each account, or else the generated one for all.
func (s *session) performForEach(ctx context.Context, op operation, role row, accounts []member, generated func() error) error {
	if s.scripts[op] == nil {
		return generated()
	}
	for _, account := range accounts {
		if err := s.perform(ctx, op, arguments{account: &account.row, role: &role}, nil); err != nil {
			return err
		}
	}
	return nil
}

func rowIDs(accounts []member) []string {
	ids := make([]string, len(accounts))
	for i, account := range accounts {
		ids[i] = textOf(account.id)
	}
	return ids
}

func (t *table) whereBoth(accountIDs []string, role row, p *parameters) string {
	return "WHERE " + t.inCondition(t.id, p, accountIDs...) + " AND " + t.inCondition(t.match, p, textOf(role.id))
}

// splitByMembership tells the accounts that are in a role from those that are not.
func (s *session) splitByMembership(ctx context.Context, role row, accounts ...member) (in, out []member, _ error) {
	if s.roleList != nil {
		return s.splitByList(ctx, role, accounts)
	}
	if err := s.inspectRoles(ctx); err != nil {
		return nil, nil, err
	}
	t, ids := s.memberships, rowIDs(accounts)
	p := t.parameters()
	rows, err := t.rows(ctx, nil, t.whereBoth(ids, role, p), p)
	if err != nil {
		return nil, nil, err
	}
	byID, exact := indexByID(rows, ids)
	for i, account := range accounts {
		switch {
		case byID[ids[i]] != nil, !exact && len(accounts) == 1:
			in = append(in, account)
		case exact:
			out = append(out, account)
		default:
			alsoIn, alsoOut, err := s.splitByMembership(ctx, role, account)
			if err != nil {
				return nil, nil, err
			}
			in, out = append(in, alsoIn...), append(out, alsoOut...)
		}
	}
	return in, out, nil
}

// removeAllRoles removes an account's memberships, so that the account can be deleted.
func (s *session) removeAllRoles(ctx context.Context, account row) error {
	if !s.hasRoleTables() {
		return nil
	}
	if err := s.inspectRoles(ctx); err != nil {
		return err
	}
	if s.scripts[opRemoveRole] == nil {
		return s.memberships.delete(ctx, textOf(account.id))
	}
	held, err := s.memberships.rowsWith(ctx, s.memberships.id, textOf(account.id), nil)
	if err != nil {
		return err
	}
	for _, membership := range held {
		role, err := s.role(ctx, plugins.Role{ID: textOf(membership.name)})
		if plugins.ClassOf(err) == plugins.RoleNotFound {
			role, err = row{id: membership.name}, nil
		}
		if err == nil {
			err = s.remove(ctx, role, memberOf(account))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// moveMemberships follows a rename that changed the account's id, unless a
// foreign key or the admin's statement has done so.
func (s *session) moveMemberships(ctx context.Context, oldID string, account row) error {
	if !s.hasRoleTables() {
		return nil
	}
	if err := s.inspectRoles(ctx); err != nil {
		return err
	}
	t := s.memberships
	left, err := t.rowsWith(ctx, t.id, oldID, nil)
	if err != nil || !slices.ContainsFunc(left, func(r row) bool { return textOf(r.id) != textOf(account.id) }) {
		return err
	}
	return t.update(ctx, oldID, assignment{t.id, account.id})
}

// checkRoles finds the memberships that spell a role's id in another way than the role does.
func (s *session) checkRoles(ctx context.Context, r row, account *plugins.Account, roles []plugins.Role) error {
	account.RolesKnown = len(roles) > 0 && s.hasRoles() && !account.RolesUnknown
	for _, role := range roles {
		resembles := func(id string) bool { return loose(id) == loose(role.ID) }
		if slices.Contains(account.Roles, role.ID) || !slices.ContainsFunc(account.Roles, resembles) {
			continue
		}
		if in, _, err := s.splitByMembership(ctx, row{id: role.ID}, memberOf(r)); err != nil {
			return err
		} else if len(in) > 0 {
			account.Roles = append(account.Roles, role.ID)
		}
	}
	return nil
}

// loose returns an id without the letter case and the padding that a collation may ignore.
func loose(id string) string { return strings.ToLower(strings.TrimRight(id, " ")) }

// fillRoles reads the roles of at most a page of accounts with one query.
func (s *session) fillRoles(ctx context.Context, accounts []plugins.Account) error {
	if s.roleList != nil {
		return s.fillListedRoles(ctx, accounts)
	}
	if err := s.inspectRoles(ctx); err != nil {
		return s.skippedSetup.excuse(err)
	}
	ids := make([]string, len(accounts))
	byID, byLooseID := map[string]int{}, map[string]int{}
	for i, account := range accounts {
		ids[i], byID[account.ID], byLooseID[loose(account.ID)] = account.ID, i, i
	}
	t := s.memberships
	p := t.parameters()
	rows, err := t.rows(ctx, nil, "WHERE "+t.inCondition(t.id, p, ids...), p)
	for _, r := range rows {
		i, ok := byID[textOf(r.id)]
		if !ok {
			i, ok = byLooseID[loose(textOf(r.id))]
		}
		if role := textOf(r.name); ok && role != "" && !slices.Contains(accounts[i].Roles, role) {
			accounts[i].Roles = append(accounts[i].Roles, role)
		}
	}
	return err
}
