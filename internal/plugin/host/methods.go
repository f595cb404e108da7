package host

import (
	"context"

	"github.com/scimbridge/scimbridge/internal/plugin/pb"
	"github.com/scimbridge/scimbridge/plugins"
)

var _ interface {
	plugins.Connector
	plugins.Advisor
	plugins.Lister
	plugins.Licenser
	plugins.PasswordSetter
	plugins.RoleAssigner
	plugins.MemberBatcher
	plugins.RoleEditor
} = (*Client)(nil)

type empty struct{}

// Check implements [plugins.Connector].
func (c *Client) Check(ctx context.Context) error {
	_, err := call[empty](ctx, c, empty{}, pb.ConnectorClient.Check)
	return err
}

// Roles implements [plugins.RoleAssigner].
func (c *Client) Roles(ctx context.Context, req plugins.RolesRequest) ([]plugins.Role, error) {
	resp, err := call[struct{ Roles []plugins.Role }](ctx, c, req, pb.ConnectorClient.Roles)
	return resp.Roles, err
}

// RenameRole implements [plugins.RoleEditor].
func (c *Client) RenameRole(ctx context.Context, req plugins.RoleRequest) error {
	_, err := call[empty](ctx, c, req, pb.ConnectorClient.RenameRole)
	return err
}

// Find implements [plugins.Connector].
func (c *Client) Find(ctx context.Context, req plugins.FindRequest) (plugins.FindResponse, error) {
	return call[plugins.FindResponse](ctx, c, req, pb.ConnectorClient.Find)
}

// Get implements [plugins.Connector].
func (c *Client) Get(ctx context.Context, req plugins.AccountRequest) (plugins.Account, error) {
	return call[plugins.Account](ctx, c, req, pb.ConnectorClient.Get)
}

// Create implements [plugins.Connector]. The password goes only to a connector
// that can set one.
func (c *Client) Create(ctx context.Context, req plugins.CreateRequest) (plugins.Result, error) {
	if req.Password != "" {
		description, err := c.Start(ctx)
		if err != nil {
			return plugins.Result{}, err
		}
		if description.CannotSetPassword != "" {
			req.Password = ""
		}
	}
	return call[plugins.Result](ctx, c, req, pb.ConnectorClient.Create)
}

// Update implements [plugins.Connector].
func (c *Client) Update(ctx context.Context, req plugins.UpdateRequest) (plugins.Result, error) {
	return call[plugins.Result](ctx, c, req, pb.ConnectorClient.Update)
}

// Disable implements [plugins.Connector].
func (c *Client) Disable(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	return call[plugins.Result](ctx, c, req, pb.ConnectorClient.Disable)
}

// Enable implements [plugins.Connector].
func (c *Client) Enable(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	return call[plugins.Result](ctx, c, req, pb.ConnectorClient.Enable)
}

// Delete implements [plugins.Connector].
func (c *Client) Delete(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	return call[plugins.Result](ctx, c, req, pb.ConnectorClient.Delete)
}

// List implements [plugins.Lister].
func (c *Client) List(ctx context.Context, req plugins.ListRequest) (plugins.ListResponse, error) {
	return call[plugins.ListResponse](ctx, c, req, pb.ConnectorClient.List)
}

// Advise implements [plugins.Advisor]. A connector that refuses the call has no advice.
func (c *Client) Advise(ctx context.Context, req plugins.AdviceRequest) (plugins.Advice, error) {
	advice, err := call[plugins.Advice](ctx, c, req, pb.ConnectorClient.Advise)
	if plugins.ClassOf(err) == plugins.Rejected {
		return plugins.Advice{}, nil
	}
	return advice, err
}

// GrantLicense implements [plugins.Licenser].
func (c *Client) GrantLicense(ctx context.Context, req plugins.LicenseRequest) (plugins.Result, error) {
	return call[plugins.Result](ctx, c, req, pb.ConnectorClient.GrantLicense)
}

// ReleaseLicense implements [plugins.Licenser].
func (c *Client) ReleaseLicense(ctx context.Context, req plugins.LicenseRequest) (plugins.Result, error) {
	return call[plugins.Result](ctx, c, req, pb.ConnectorClient.ReleaseLicense)
}

// SetPassword implements [plugins.PasswordSetter].
func (c *Client) SetPassword(ctx context.Context, req plugins.PasswordRequest) (plugins.Result, error) {
	description, err := c.Start(ctx)
	if err != nil {
		return plugins.Result{}, err
	}
	if description.CannotSetPassword != "" {
		return plugins.Result{}, plugins.Errorf(plugins.Rejected, "%s", description.CannotSetPassword)
	}
	return call[plugins.Result](ctx, c, req, pb.ConnectorClient.SetPassword)
}

// AssignRole implements [plugins.RoleAssigner].
func (c *Client) AssignRole(ctx context.Context, req plugins.MembershipRequest) (plugins.Result, error) {
	return call[plugins.Result](ctx, c, req, pb.ConnectorClient.AssignRole)
}

// RemoveRole implements [plugins.RoleAssigner].
func (c *Client) RemoveRole(ctx context.Context, req plugins.MembershipRequest) (plugins.Result, error) {
	return call[plugins.Result](ctx, c, req, pb.ConnectorClient.RemoveRole)
}

// AddMembers implements [plugins.MemberBatcher].
func (c *Client) AddMembers(ctx context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error) {
	return call[plugins.MembersResponse](ctx, c, req, pb.ConnectorClient.AddMembers)
}

// RemoveMembers implements [plugins.MemberBatcher].
func (c *Client) RemoveMembers(ctx context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error) {
	return call[plugins.MembersResponse](ctx, c, req, pb.ConnectorClient.RemoveMembers)
}

// ConfirmRemoved implements [plugins.MemberBatcher].
func (c *Client) ConfirmRemoved(ctx context.Context, req plugins.MembersRequest) (plugins.MembersResponse, error) {
	return call[plugins.MembersResponse](ctx, c, req, pb.ConnectorClient.ConfirmRemoved)
}

// CreateRole implements [plugins.RoleEditor].
func (c *Client) CreateRole(ctx context.Context, req plugins.CreateRoleRequest) (plugins.Role, error) {
	return call[plugins.Role](ctx, c, req, pb.ConnectorClient.CreateRole)
}

// DeleteRole implements [plugins.RoleEditor].
func (c *Client) DeleteRole(ctx context.Context, req plugins.RoleRequest) (plugins.DeleteRoleResponse, error) {
	return call[plugins.DeleteRoleResponse](ctx, c, req, pb.ConnectorClient.DeleteRole)
}
