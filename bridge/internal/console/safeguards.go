package console

import (
	"cmp"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/link"
)

// maxNamed is the most people that a question names.
const maxNamed = 50

// seen returns the digest of what the admin was shown. An answer without one fits no list.
func (v targetRequest) seen() string { return cmp.Or(v.form("seen"), "none") }

// confirmList asks about a list that may change before the answer comes.
func (v targetRequest) confirmList(list api.List, q confirmation) (err error) {
	if q.Seen, err = v.Service.Digest(v.ctx, v.target.Name, list); err != nil {
		return err
	}
	return v.confirm(q)
}

// checkUnchanged refuses an action that would now touch other people than the admin agreed to.
func (v targetRequest) checkUnchanged(list api.List) error {
	now, err := v.Service.Digest(v.ctx, v.target.Name, list)
	if err != nil {
		return err
	}
	return api.CheckDigest(v.seen(), now)
}

func (v targetRequest) confirmRelease() error {
	preview, err := v.Service.PreviewRelease(v.ctx, v.target.Name, api.ReleaseRequest{Kind: v.query("kind")})
	if err != nil {
		return err
	}
	if preview.Users == 0 {
		return v.redirectWithResult(v.at("held"), nil, "The brake holds nothing.")
	}
	q := confirmation{
		Text: "Release the brake on " + v.target.Name + "?", Touches: plural(preview.Users, "person loses", "people lose") + " access",
		Details: []string{
			"The bridge sends only what is listed. Later revocations count toward the brake again.",
			"If the IdP made a mistake, restore the people there instead. The held work then vanishes by itself.",
		},
		Seen: preview.Digest, Button: "Release " + count(preview.Users, "revocation"), Cancel: v.at("held"),
	}
	if slices.ContainsFunc(preview.Items, func(item api.Held) bool { return item.Kind != string(link.AccessLost) }) {
		q.Touches, q.Button = plural(preview.Users, "person loses", "people lose")+" what is listed", "Release "+count(len(preview.Items), "change")
	}
	for _, item := range preview.Items[:min(len(preview.Items), maxNamed)] {
		q.Names = append(q.Names, cmp.Or(item.User, item.UserID)+": "+strings.Join(item.Steps, ", "))
	}
	if more := len(preview.Items) - maxNamed; more > 0 {
		q.Names = append(q.Names, "and "+number(more)+" more, whom the Held tab lists")
	}
	return v.confirm(q)
}

func (v targetRequest) release() error {
	released, err := v.Service.Release(v.ctx, v.target.Name, api.ReleaseRequest{Kind: v.query("kind"), Digest: v.seen()})
	if err != nil {
		return v.showFormError(v.confirmRelease, err)
	}
	return v.redirectWithResult(v.at("held"), nil, "Released the brake for "+people(released.Users)+"."+v.outlook(""))
}

func (v targetRequest) confirmPause() error {
	return v.confirm(confirmation{
		Text: "Pause " + v.target.Name + "?", Touches: plural(v.target.Active, "person keeps", "people keep") + " access, even if they leave",
		Details: []string{
			"Nothing goes to the app until you resume, not even revocations.",
			"The IdP's changes are kept meanwhile. The backlog holds " + count(v.target.Pending, "change") + " now.",
		},
		Button: "Pause delivery", Cancel: path("targets", v.target.Name),
	})
}

func (v targetRequest) pause() error {
	_, err := v.Service.Pause(v.ctx, v.target.Name)
	return v.redirectWithResult(path("targets", v.target.Name), err, "Delivery is paused.")
}

func (v targetRequest) confirmResume() error {
	q := confirmation{
		Text:    "Resume " + v.target.Name + "?",
		Touches: plural(v.target.Pending, "change goes", "changes go") + " out, and " + plural(v.target.Revocations, "person loses", "people lose") + " access, a role or a licence",
		Details: []string{"Revocations go first. The brake still holds them if there are too many."},
		Button:  "Resume delivery", Cancel: path("targets", v.target.Name), Safe: v.target.Revocations == 0,
	}
	if v.target.DryRun {
		q.Touches, q.Safe = "Nothing goes out during the dry run", true
		q.Details = []string{"Delivery starts as soon as dry_run is taken out of the config."}
	}
	return v.confirmList(api.OpenRevocationList, q)
}

func (v targetRequest) resume() error {
	if err := v.checkUnchanged(api.OpenRevocationList); err != nil {
		return v.showFormError(v.confirmResume, err)
	}
	_, err := v.Service.Resume(v.ctx, v.target.Name)
	result := "Delivery has resumed."
	if v.target.DryRun {
		result = "The pause has ended. The dry run goes on."
	}
	return v.redirectWithResult(path("targets", v.target.Name), err, result)
}
