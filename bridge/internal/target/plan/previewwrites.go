package plan

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
)

// newID returns an id for an account or a role that does not exist yet. It may show in a conflict's message.
func (p *preview) newID() string {
	p.lastID++
	return fmt.Sprintf("planned#%d", p.lastID)
}

// setNames records the names that an account gets, in place of those that the plan gave it before.
func (p *preview) setNames(accountID string, before, after plugins.Attributes) {
	for _, claim := range p.rules.Claims(before) {
		delete(p.named, claim)
	}
	for _, claim := range p.rules.Claims(after) {
		p.named[claim] = accountID
	}
}

// Create gives the account its roles too, unless the connector says that it does not.
func (p *preview) Create(_ context.Context, request plugins.CreateRequest) (plugins.Result, error) {
	result := plugins.Result{Account: plugins.Ref{ID: p.newID()}}
	for _, name := range p.rules.MatchOn {
		result.Account.Name = cmp.Or(result.Account.Name, request.Attributes[name].String())
	}
	edit := p.edit(result.Account.ID)
	*edit = accountEdit{created: true, switched: true, active: true, attributes: request.Attributes}
	p.setNames(result.Account.ID, nil, request.Attributes)
	p.recorder.noteCreate(request.Attributes)
	if p.Describe().Groups.NotInCreate {
		return result, nil
	}
	for _, role := range request.Roles {
		result.Roles = append(result.Roles, role.ID)
		setEdit(&edit.roles, role.ID, true)
		p.recorder.note(api.PlanAssignRole, describeRole(role))
	}
	return result, nil
}

func (p *preview) Update(ctx context.Context, request plugins.UpdateRequest) (plugins.Result, error) {
	id := request.Account.ID
	if len(p.rules.Claims(request.Changed)) > 0 {
		reply, err := p.find(ctx, plugins.FindRequest{Attributes: request.Attributes})
		if err != nil {
			return plugins.Result{}, err
		}
		if reply.Match != nil && reply.Match.ID != id {
			return plugins.Result{}, plugins.Errorf(plugins.Conflict, "the app would refuse the name")
		}
	}
	edit := p.edit(id)
	written := make(plugins.Attributes, len(edit.attributes)+len(request.Changed))
	maps.Copy(written, edit.attributes)
	maps.Copy(written, request.Changed)
	p.setNames(id, edit.attributes, written)
	edit.attributes = written
	p.recorder.noteUpdate(request.Changed)
	return plugins.Result{}, nil
}

func (p *preview) Enable(_ context.Context, request plugins.AccountRequest) (plugins.Result, error) {
	edit := p.edit(request.Account.ID)
	edit.switched, edit.active = true, true
	p.recorder.noteWrite(api.PlanEnable, "")
	return plugins.Result{}, nil
}

func (p *preview) Disable(_ context.Context, request plugins.AccountRequest) (plugins.Result, error) {
	edit := p.edit(request.Account.ID)
	edit.switched, edit.active, edit.licenses = true, false, nil
	p.recorder.noteRevocation(api.PlanRevoke)
	return plugins.Result{}, nil
}

func (p *preview) Delete(_ context.Context, request plugins.AccountRequest) (plugins.Result, error) {
	edit := p.edit(request.Account.ID)
	p.setNames(request.Account.ID, edit.attributes, nil)
	*edit = accountEdit{deleted: true}
	p.recorder.noteRevocation(api.PlanDelete)
	return plugins.Result{}, nil
}

// SetPassword is never called, as the overlay has no passwords.
func (p *preview) SetPassword(context.Context, plugins.PasswordRequest) (plugins.Result, error) {
	return plugins.Result{}, plugins.Errorf(plugins.Rejected, "a plan sets no password")
}

func setEdit(edits *map[string]bool, key string, given bool) {
	if *edits == nil {
		*edits = map[string]bool{}
	}
	(*edits)[key] = given
}

func (p *preview) GrantLicense(_ context.Context, request plugins.LicenseRequest) (plugins.Result, error) {
	setEdit(&p.edit(request.Account.ID).licenses, request.License, true)
	p.recorder.noteWrite(api.PlanGrantLicense, link.Pool(request.License).Describe())
	return plugins.Result{}, nil
}

func (p *preview) ReleaseLicense(_ context.Context, request plugins.LicenseRequest) (plugins.Result, error) {
	setEdit(&p.edit(request.Account.ID).licenses, request.License, false)
	p.recorder.noteWrite(api.PlanReleaseLicense, link.Pool(request.License).Describe())
	return plugins.Result{}, nil
}

func (p *preview) AssignRole(ctx context.Context, request plugins.MembershipRequest) (plugins.Result, error) {
	_, err := p.AddMembers(ctx, plugins.MembersRequest{Role: request.Role, Accounts: []plugins.Ref{request.Account}})
	return plugins.Result{}, err
}

func (p *preview) RemoveRole(ctx context.Context, request plugins.MembershipRequest) (plugins.Result, error) {
	_, err := p.RemoveMembers(ctx, plugins.MembersRequest{Role: request.Role, Accounts: []plugins.Ref{request.Account}})
	return plugins.Result{}, err
}

func (p *preview) AddMembers(_ context.Context, request plugins.MembersRequest) (plugins.MembersResponse, error) {
	return p.setMembers(api.PlanAssignRole, request), nil
}

func (p *preview) RemoveMembers(_ context.Context, request plugins.MembersRequest) (plugins.MembersResponse, error) {
	return p.setMembers(api.PlanRemoveRole, request), nil
}

func (p *preview) setMembers(action api.PlanAction, request plugins.MembersRequest) plugins.MembersResponse {
	for _, account := range request.Accounts {
		setEdit(&p.edit(account.ID).roles, request.Role.ID, action == api.PlanAssignRole)
	}
	p.recorder.noteMembers(action, request)
	return plugins.MembersResponse{Done: request.IDs()}
}

func (p *preview) CreateRole(ctx context.Context, request plugins.CreateRoleRequest) (plugins.Role, error) {
	if err := p.loadRoles(ctx); err != nil {
		return plugins.Role{}, err
	}
	role := request.Role
	role.ID = p.newID()
	p.roles = append(p.roles, role)
	p.recorder.noteWrite(api.PlanCreateRole, describeRole(role))
	return role, nil
}

func (p *preview) RenameRole(ctx context.Context, request plugins.RoleRequest) error {
	i, err := p.roleIndex(ctx, request.Role)
	if err != nil {
		return err
	}
	for _, other := range mapping.RolesNamed(p.roles, request.Role.Name) {
		if other.ID != request.Role.ID && other.Parent == p.roles[i].Parent {
			return plugins.Errorf(plugins.Conflict, "the app has another role of that name")
		}
	}
	p.recorder.noteWrite(api.PlanRenameRole, describeRole(p.roles[i]))
	p.roles[i].Name = request.Role.Name
	return nil
}

// DeleteRole knows only of the members whom the bridge has put in the role.
func (p *preview) DeleteRole(ctx context.Context, request plugins.RoleRequest) (plugins.DeleteRoleResponse, error) {
	i, err := p.roleIndex(ctx, request.Role)
	if err != nil {
		return plugins.DeleteRoleResponse{}, err
	}
	holders, err := p.recorder.store.SetSize(ctx, link.Holders(request.Role.ID))
	if err != nil || holders > 0 {
		return plugins.DeleteRoleResponse{Kept: "it has members"}, err
	}
	p.roles = slices.Delete(p.roles, i, i+1)
	p.recorder.noteWrite(api.PlanUnlinkRole, describeRole(request.Role)+", which is deleted if nothing was added to it by hand")
	return plugins.DeleteRoleResponse{}, nil
}

func (p *preview) roleIndex(ctx context.Context, wanted plugins.Role) (int, error) {
	if err := p.loadRoles(ctx); err != nil {
		return 0, err
	}
	i := slices.IndexFunc(p.roles, func(role plugins.Role) bool { return role.ID == wanted.ID })
	if i < 0 {
		return 0, plugins.Errorf(plugins.RoleNotFound, "the app does not list role %q", wanted.Name)
	}
	return i, nil
}

func describeRole(role plugins.Role) string { return fmt.Sprintf("role %q", role.Name) }
