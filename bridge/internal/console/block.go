package console

import (
	"strings"

	"github.com/scimbridge/scimbridge/internal/api"
)

func (v personRequest) blockRequest() api.BlockRequest {
	return api.BlockRequest{Source: v.user.Source, User: v.user.UserID, Reason: v.form("reason")}
}

func (v personRequest) confirmBlock() error {
	return v.confirm(confirmation{
		Text: "Block " + v.name() + "?", Touches: "1 person loses access in every target",
		Details: []string{
			"Their accounts are disabled at once, whatever the IdP says, until you unblock them. The brake does not hold a block.",
			"The block deletes an account only where the app cannot disable it.",
			"The next page names each target that the block has not reached, such as a paused one.",
		},
		Reason: v.reasonField(false), Button: "Block", Cancel: v.page(),
	})
}

type blockedPage struct {
	api.Blocked
	Removed []api.TargetStatus
}

// block shows the result in its own reply, as a flash is too short for every target's cause.
func (v personRequest) block() error {
	blocked, err := v.Service.Block(v.ctx, v.blockRequest())
	if err != nil {
		return v.showFormError(v.confirmBlock, err)
	}
	// The navigation shows what the block has left open. The result matters more, so it shows without that too.
	if status, err := v.Service.Status(v.ctx); err == nil {
		v.status = status
	}
	return show(v.pageRequest, "blocked", "Blocked "+v.name(), blockedPage{blocked, v.removedTargets(v.user.Source)})
}

func (v personRequest) confirmUnblock() error {
	q := confirmation{
		Text: "Unblock " + v.name() + "?", Touches: "1 person gets back the access that the rules give them",
		Details: []string{"They follow the IdP again, where they are active."},
		Reason:  v.reasonField(false), Button: "Unblock", Cancel: v.page(),
	}
	if !v.user.Active {
		q.Touches, q.Safe = "No one gets access now", true
		q.Details = []string{"They are not active in the IdP, so they get access only if the IdP activates them."}
	}
	return v.confirm(q)
}

func (v personRequest) unblock() error {
	unblocked, err := v.Service.Unblock(v.ctx, v.blockRequest())
	if err != nil {
		return v.showFormError(v.confirmUnblock, err)
	}
	if !unblocked.Changed {
		return v.redirectWithResult(v.page(), nil, "This person was not blocked.")
	}
	result := "Unblocked " + v.name() + ", who follows the IdP again."
	if len(unblocked.StillHeld) > 0 {
		result += " Their account is still held since the restore in " + strings.Join(unblocked.StillHeld, ", ") + "."
	}
	return v.redirectWithResult(v.page(), nil, result)
}
