package admin

import (
	"context"
	"slices"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/queue"
)

func (c call) status(ctx context.Context) (api.TargetStatus, error) {
	status, err := c.Status(ctx)
	status.Connector, status.PluginRestarts = c.config.Connector, c.config.Restarts()
	if cluster := c.service.Cluster; cluster != nil {
		status.Node = cluster.Name()
	}
	return status, err
}

type leaversRequest struct {
	After string
	Limit int
}

func (c call) leavers(ctx context.Context, request leaversRequest) (api.Leavers, error) {
	return c.Leavers(ctx, request.After, request.Limit)
}

// withProgress is part of a request that takes long. Progress does not pass between nodes.
type withProgress struct{ progress func(string) }

func (w withProgress) report(text string) {
	if w.progress != nil {
		w.progress(text)
	}
}

type reconcileRequest struct {
	api.ReconcileRequest
	withProgress
}

func (c call) reconcile(ctx context.Context, request reconcileRequest) (api.Reconciliation, error) {
	return c.ReconcileAsSeen(ctx, request.ReconcileRequest, request.report)
}

func (c call) accessReport(ctx context.Context, request withProgress) (api.AccessReport, error) {
	return c.AccessReport(ctx, request.report)
}

func (c call) accept(ctx context.Context, request api.AcceptRequest) (api.Accepted, error) {
	user, err := c.service.optionalUserID(ctx, c.config.Source, request.User)
	if err != nil {
		return api.Accepted{}, err
	}
	return c.Accept(ctx, user, request.Reason)
}

func (c call) unhold(ctx context.Context, action api.UserAction) (api.Unheld, error) {
	user, err := c.service.optionalUserID(ctx, c.config.Source, action.User)
	if err != nil {
		return api.Unheld{}, err
	}
	return c.Unhold(ctx, user)
}

func (c call) retry(ctx context.Context, action api.UserAction) (api.Retried, error) {
	if action.User == "" {
		failures, err := c.RetryAll(ctx)
		return api.Retried{Failures: failures}, err
	}
	user, err := c.service.findUser(ctx, c.config.Source, action.User)
	if err != nil {
		return api.Retried{}, err
	}
	if failed, err := c.Retry(ctx, user); err != nil || !failed {
		return api.Retried{}, err
	}
	return api.Retried{Failures: 1}, nil
}

func (c call) provision(ctx context.Context, action api.UserAction) (api.Provisioned, error) {
	user, err := c.service.findUser(ctx, c.config.Source, action.User)
	if err != nil {
		return api.Provisioned{}, err
	}
	return c.Provision(ctx, user)
}

func (c call) approve(ctx context.Context, approval api.Approval) (api.Page[api.Approved], error) {
	if len(approval.Groups) == 0 {
		return api.Page[api.Approved]{}, api.Errorf(api.Invalid, "groups is required")
	}
	var groups []queue.Group
	for _, name := range approval.Groups {
		group, err := c.service.findGroup(ctx, c.config.Source, name)
		if err != nil {
			return api.Page[api.Approved]{}, err
		}
		if !slices.ContainsFunc(groups, func(g queue.Group) bool { return g.ID == group.ID }) {
			groups = append(groups, group)
		}
	}
	roles := slices.DeleteFunc(append([]string{approval.Role}, approval.Roles...), func(role string) bool { return role == "" })
	approved, err := c.Approve(ctx, groups, mapping.Choice{Roles: roles, Create: approval.Create, Parent: approval.Parent, Replace: approval.Replace}, approval.Digests...)
	return api.Page[api.Approved]{Items: approved, Total: len(approved)}, err
}

func (c call) recheck(ctx context.Context, intents []link.Account) (none, error) {
	return none{}, c.Recheck(ctx, intents)
}
