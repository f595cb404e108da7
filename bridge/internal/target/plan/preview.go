package plan

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/scimbridge/scimbridge/bridge/internal/target/inventory"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
)

// preview is the app as it would be after the plan's writes so far. It implements [provision.App].
type preview struct {
	real     *realApp
	rules    *mapping.Rules
	recorder *recorder
	// edits holds what the plan has done to each account, by id.
	edits map[string]*accountEdit
	// named holds, by claim, the id of the account that the plan has given that name.
	named map[string]string
	// roles is every role, once hasRoles is set.
	roles    []plugins.Role
	hasRoles bool
	lastID   int
}

// accountEdit is what the plan has done to one account.
type accountEdit struct {
	created, deleted bool
	// switched is set once the plan has enabled or disabled the account.
	switched, active bool
	// attributes holds the values that the plan has written.
	attributes plugins.Attributes
	// roles and licenses say which were given, and which were taken away.
	roles, licenses map[string]bool
}

// answers reports whether a read only checks the plan's own revocations, and so needs no request.
func (e *accountEdit) answers(request plugins.AccountRequest) bool {
	unedited := func(role plugins.Role) bool {
		_, edited := e.roles[role.ID]
		return !edited
	}
	if len(request.Roles)+len(request.Licenses) > 0 {
		return !e.deleted && !slices.ContainsFunc(request.Roles, unedited)
	}
	return e.switched && !e.active && !e.deleted
}

func (p *preview) edit(accountID string) *accountEdit {
	if p.edits[accountID] == nil {
		p.edits[accountID] = &accountEdit{}
	}
	return p.edits[accountID]
}

// edited returns an account as the plan has left it. It reports false if the plan has deleted it.
func (p *preview) edited(account plugins.Account) (plugins.Account, bool) {
	edit := p.edits[account.ID]
	if edit == nil {
		return account, true
	}
	for _, name := range p.rules.MatchOn {
		if value := edit.attributes[name]; !value.IsZero() && (account.Name == "" || account.Name == account.Attributes[name].String()) {
			account.Name = value.String()
		}
	}
	if account.Attributes == nil {
		account.Attributes = edit.attributes
	} else if len(edit.attributes) > 0 {
		account.Attributes = maps.Clone(account.Attributes)
		maps.Copy(account.Attributes, edit.attributes)
	}
	if edit.switched {
		// An account that is enabled or disabled was disabled at some time, which released its licences.
		account.Active, account.Licenses = edit.active, nil
	}
	account.Roles, account.Licenses = editedList(account.Roles, edit.roles), editedList(account.Licenses, edit.licenses)
	return account, !edit.deleted
}

func editedList(items []string, edits map[string]bool) []string {
	items = slices.DeleteFunc(slices.Clone(items), func(item string) bool {
		_, edited := edits[item]
		return edited
	})
	for item, given := range edits {
		if given {
			items = append(items, item)
		}
	}
	return items
}

func (p *preview) Describe() plugins.Description { return p.real.app.Describe() }

// Check passes, since a read that fails has ended the plan already.
func (p *preview) Check(context.Context) error { return nil }

func (p *preview) Find(ctx context.Context, request plugins.FindRequest) (plugins.FindResponse, error) {
	p.recorder.countRead(oneRequest)
	return p.find(ctx, request)
}

func (p *preview) find(ctx context.Context, request plugins.FindRequest) (plugins.FindResponse, error) {
	claims := p.rules.Claims(request.Attributes)
	for _, claim := range claims {
		if id := p.named[claim]; id != "" {
			account, err := p.get(ctx, plugins.AccountRequest{Account: plugins.Ref{ID: id}, Attributes: request.Attributes})
			return plugins.FindResponse{Match: &account}, err
		}
	}
	today, err := p.real.find(ctx, request)
	var reply plugins.FindResponse
	if today.Match != nil {
		account, exists := p.edited(*today.Match)
		if exists && !p.renamedAway(*today.Match, account, claims) {
			reply.Match = &account
		}
	}
	for _, similar := range today.Similar {
		if account, exists := p.edited(similar); exists {
			reply.Similar = append(reply.Similar, account)
		}
	}
	return reply, err
}

// renamedAway reports whether the plan has taken all the searched names off an account.
func (p *preview) renamedAway(before, after plugins.Account, searched []string) bool {
	kept := p.rules.Claims(after.Attributes)
	renamed := !slices.Equal(p.rules.Claims(before.Attributes), kept)
	return renamed && !slices.ContainsFunc(searched, func(claim string) bool { return slices.Contains(kept, claim) })
}

func (p *preview) Get(ctx context.Context, request plugins.AccountRequest) (plugins.Account, error) {
	p.recorder.countRead(p.recorder.costs.Get)
	if edit := p.edits[request.Account.ID]; edit != nil && edit.answers(request) {
		account, _ := p.edited(plugins.Account{Ref: request.Account, Active: true, RolesKnown: true, LicensesKnown: true})
		return account, nil
	}
	return p.get(ctx, request)
}

func (p *preview) get(ctx context.Context, request plugins.AccountRequest) (account plugins.Account, err error) {
	account.ID = request.Account.ID
	if edit := p.edits[account.ID]; edit == nil || (!edit.created && !edit.deleted) {
		account, err = p.real.get(ctx, request)
		if err != nil {
			return account, err
		}
	}
	account, exists := p.edited(account)
	if !exists {
		return plugins.Account{}, plugins.Errorf(plugins.NotFound, "the plan deletes the account")
	}
	return account, nil
}

// ConfirmRemoved knows of the plan's own removals. Any other account is then read alone.
func (p *preview) ConfirmRemoved(_ context.Context, request plugins.MembersRequest) (reply plugins.MembersResponse, _ error) {
	p.recorder.countRead(oneRequest)
	for _, account := range request.Accounts {
		if given, edited := p.edit(account.ID).roles[request.Role.ID]; edited && !given {
			reply.Done = append(reply.Done, account.ID)
		}
	}
	return reply, nil
}

// List returns every account in one page.
func (p *preview) List(ctx context.Context, _ plugins.ListRequest) (page plugins.ListResponse, err error) {
	today, err := p.real.list(ctx)
	if notWhole, ok := errors.AsType[*inventory.NotWholeError](p.real.listing.NotWhole); ok {
		page.Incomplete = notWhole.Reason
	}
	add := func(account plugins.Account) {
		if account, exists := p.edited(account); exists {
			page.Accounts = append(page.Accounts, account)
		}
	}
	for _, account := range today {
		add(account)
	}
	for id, edit := range p.edits {
		if edit.created {
			add(plugins.Account{Ref: plugins.Ref{ID: id}})
		}
	}
	return page, err
}

// Roles returns every role, whatever name is asked for.
func (p *preview) Roles(ctx context.Context, _ plugins.RolesRequest) ([]plugins.Role, error) {
	p.recorder.countRead(oneRequest)
	err := p.loadRoles(ctx)
	return slices.Clone(p.roles), err
}

func (p *preview) loadRoles(ctx context.Context) (err error) {
	if !p.hasRoles {
		p.roles, err = p.real.roles(ctx)
		p.hasRoles = err == nil
	}
	return err
}

// moreActive returns how many more accounts are active after the plan than today.
func (p *preview) moreActive() (more int) {
	for id, edit := range p.edits {
		if !edit.switched && !edit.deleted {
			continue
		}
		wasActive := !edit.created && !edit.active
		if today, listed := p.real.listing.Accounts[id]; listed {
			wasActive = today.Active
		}
		switch {
		case edit.active && !wasActive:
			more++
		case !edit.active && wasActive:
			more--
		}
	}
	return more
}
