package admin

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"

	provisioning "github.com/scimbridge/scimbridge/bridge/internal/target/provision"
	"github.com/scimbridge/scimbridge/internal/api"
)

// The operations that say whose an account is. Their names pass between nodes, and must not change.
var (
	previewLink = newIdempotent("preview_link", call.previewLink)
	linkUser    = newOperation("link", call.link)
	linkSheet   = newOperation("link_sheet", call.linkSheet)
	unlink      = newOperation("unlink", call.unlink)
	orphans     = newIdempotent("orphans", withoutRequest(call.Orphans))
	acknowledge = newOperation("acknowledge", call.AcknowledgeOrphans)
	forget      = newOperation("forget", call.ForgetOrphans)
	disable     = newOperation("disable", call.DisableOrphans)
)

func (r *router) accountRoutes(s *Service) {
	route(r, api.Viewer, "GET /targets/{target}/link", func(req *http.Request) (api.LinkPreview, error) {
		return s.PreviewLink(req.Context(), req.PathValue("target"), api.LinkRequest{User: req.FormValue("user"), Account: req.FormValue("account")})
	})
	route(r, api.Operator, "POST /targets/{target}/link", action(s.Link))
	longRoute(r, api.Operator, "POST /targets/{target}/links", func(req *http.Request, sheet api.LinkSheet, progress func(string)) (api.SheetApplied, error) {
		return s.ApplySheet(req.Context(), req.PathValue("target"), sheet, progress)
	})
	route(r, api.Operator, "POST /targets/{target}/unlink", action(s.Unlink))
	route(r, api.Viewer, "GET /targets/{target}/orphans", command(s.Orphans))
	route(r, api.Operator, "POST /targets/{target}/orphans/acknowledge", action(s.AcknowledgeOrphans))
	route(r, api.Operator, "POST /targets/{target}/orphans/forget", action(s.ForgetOrphans))
	route(r, api.Operator, "POST /targets/{target}/orphans/disable", action(s.DisableOrphans))
}

// PreviewLink sets a user beside an account, and changes nothing.
func (s *Service) PreviewLink(ctx context.Context, target string, request api.LinkRequest) (api.LinkPreview, error) {
	return previewLink.do(ctx, s, target, request)
}

// Link ties a user to an account.
func (s *Service) Link(ctx context.Context, target string, request api.LinkRequest) (api.Linked, error) {
	return linkUser.do(ctx, s, target, request)
}

// ApplySheet links users to accounts, or has new ones created. It applies all rows or none.
func (s *Service) ApplySheet(ctx context.Context, target string, sheet api.LinkSheet, progress func(string)) (api.SheetApplied, error) {
	return linkSheet.do(ctx, s, target, sheetRequest{sheet, withProgress{progress}})
}

// Unlink parts a user from their account.
func (s *Service) Unlink(ctx context.Context, target string, action api.UserAction) (api.Linked, error) {
	return unlink.do(ctx, s, target, action)
}

// Orphans lists the accounts that have no user.
func (s *Service) Orphans(ctx context.Context, target string) (api.Orphans, error) {
	return orphans.do(ctx, s, target, none{})
}

// AcknowledgeOrphans records that accounts are nobody's.
func (s *Service) AcknowledgeOrphans(ctx context.Context, target string, request api.OrphansRequest) (api.OrphansChanged, error) {
	return s.changeOrphans(ctx, acknowledge, target, request)
}

// ForgetOrphans ends acknowledgements.
func (s *Service) ForgetOrphans(ctx context.Context, target string, request api.OrphansRequest) (api.OrphansChanged, error) {
	return s.changeOrphans(ctx, forget, target, request)
}

// DisableOrphans disables accounts that have no user.
func (s *Service) DisableOrphans(ctx context.Context, target string, request api.OrphansRequest) (api.OrphansChanged, error) {
	return s.changeOrphans(ctx, disable, target, request)
}

func (s *Service) changeOrphans(
	ctx context.Context, change operation[api.OrphansRequest, api.OrphansChanged], target string, request api.OrphansRequest,
) (reply api.OrphansChanged, err error) {
	if len(request.Accounts) == 0 || slices.ContainsFunc(request.Accounts, func(name string) bool { return strings.TrimSpace(name) == "" }) {
		return reply, api.Errorf(api.Invalid, "name at least one account, and leave no name empty")
	}
	request.Reason, err = checkReason(request.Reason)
	if err != nil {
		return reply, err
	}
	return change.do(ctx, s, target, request)
}

// resolveRow puts the user's id in place of their name.
func (c call) resolveRow(ctx context.Context, row api.LinkRow) (api.LinkRow, error) {
	if !row.Create && strings.TrimSpace(row.Account) == "" {
		return row, api.Errorf(api.Invalid, "account is required")
	}
	user, err := c.service.findUser(ctx, c.config.Source, row.User)
	row.User = user.ID
	return row, err
}

func (c call) previewLink(ctx context.Context, request api.LinkRequest) (api.LinkPreview, error) {
	row, err := c.resolveRow(ctx, api.LinkRow{User: request.User, Account: request.Account})
	if err != nil {
		return api.LinkPreview{}, err
	}
	return c.PreviewLink(ctx, row.User, row.Account)
}

func (c call) link(ctx context.Context, request api.LinkRequest) (api.Linked, error) {
	row, err := c.resolveRow(ctx, api.LinkRow{User: request.User, Account: request.Account})
	if err != nil {
		return api.Linked{}, err
	}
	applied, err := c.Link(ctx, api.LinkSheet{Rows: []api.LinkRow{row}, Force: request.Force}, func(string) {})
	if err != nil {
		return api.Linked{}, err
	}
	return applied.Linked[0], nil
}

type sheetRequest struct {
	api.LinkSheet
	withProgress
}

func (c call) linkSheet(ctx context.Context, request sheetRequest) (api.SheetApplied, error) {
	if count := len(request.Rows); count == 0 || count > api.MaxSheetRows {
		return api.SheetApplied{}, api.Errorf(api.Invalid, "the sheet has %d rows to apply, and it must have from 1 to %d", count, api.MaxSheetRows)
	}
	sheet := api.LinkSheet{Force: request.Force}
	var problems provisioning.RowProblems
	for i, row := range request.Rows {
		row.Line = cmp.Or(row.Line, i+1)
		row, err := c.resolveRow(ctx, row)
		if err := problems.Add(row, err); err != nil {
			return api.SheetApplied{}, err
		}
		sheet.Rows = append(sheet.Rows, row)
	}
	if err := problems.Err(); err != nil {
		return api.SheetApplied{}, err
	}
	return c.Link(ctx, sheet, request.report)
}

func (c call) unlink(ctx context.Context, action api.UserAction) (api.Linked, error) {
	user, err := c.service.findUser(ctx, c.config.Source, action.User)
	if err != nil {
		return api.Linked{}, err
	}
	return c.Unlink(ctx, user.ID)
}
