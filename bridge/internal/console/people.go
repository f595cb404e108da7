package console

import (
	"cmp"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/link"
)

type peoplePage struct {
	Search      string
	Items       []api.User
	First, Next string
	// Failed is set if a source could not be searched.
	Failed bool
}

// people shows a page of each source. Past the first page, the address has the offset of each source that has more.
func (v *pageRequest) people() error {
	body := peoplePage{Search: strings.TrimSpace(v.query("q"))}
	next := url.Values{"q": {body.Search}, "later": {"1"}}
	if v.query("later") != "" {
		body.First = "?" + url.Values{"q": {body.Search}}.Encode()
	}
	for _, source := range v.status.Sources {
		parameter := "from." + source.Name
		offset, _ := strconv.ParseUint(v.query(parameter), 10, 30) // anything else is no offset
		if body.First != "" && offset == 0 {
			continue
		}
		found, err := v.Service.Search(v.ctx, source.Name, body.Search, api.Paging{Offset: int(offset), Limit: pageSize})
		if err != nil {
			v.problem, body.Failed = v.apiError(err), true
		}
		body.Items = append(body.Items, found.Items...)
		if found.More {
			next.Set(parameter, strconv.Itoa(found.NextOffset))
			body.Next = "?" + next.Encode()
		}
	}
	return show(v, "people", "People", body)
}

// personRequest is a request about one person.
type personRequest struct {
	*pageRequest
	user api.User
}

func onPerson(serve func(personRequest) error) func(*pageRequest) error {
	return func(v *pageRequest) error {
		user, err := v.Service.User(v.ctx, v.r.PathValue("source"), v.r.PathValue("user"))
		if err != nil {
			return err
		}
		return serve(personRequest{v, user})
	}
}

func (v personRequest) name() string { return cmp.Or(v.user.User, v.user.UserID) }
func (v personRequest) page() string { return path("people", v.user.Source, v.user.UserID) }

type personPage struct {
	api.Explanation
	Details api.User
	Removed []api.TargetStatus
}

func (v personRequest) person() error {
	explanation, err := v.Service.Explain(v.ctx, v.user.Source, v.user.UserID)
	if err != nil {
		return err
	}
	for i, access := range explanation.Targets {
		explanation.Targets[i] = access.WithoutRepeats()
	}
	return show(v.pageRequest, "person", cmp.Or(explanation.User, "An erased person"), personPage{explanation, v.user, v.removedTargets(v.user.Source)})
}

// removedTargets returns a source's targets that are gone from the config. Explanations and blocks leave them out.
func (v *pageRequest) removedTargets(source string) []api.TargetStatus {
	return slices.DeleteFunc(slices.Clone(v.status.Targets), func(t api.TargetStatus) bool { return !isRemoved(t) || t.Source != source })
}

// verdict is a person's access to one target, in a word.
type verdict struct {
	Text string
	Tone tone
}

func newVerdict(access api.Access) verdict {
	switch leaver := access.Leaver; {
	case access.HasAccess && leaver != nil:
		return verdict{"Still has access", bad}
	case access.HasAccess && slices.ContainsFunc(access.Drift, locksOut):
		return verdict{"May have no access", warn}
	case access.HasAccess:
		return verdict{"Has access", good}
	case access.Unsure, leaver != nil && leaver.State.Open():
		return verdict{"May have access", warn}
	}
	return verdict{"No access", quiet}
}

// locksOut reports whether the last comparison found an account that someone had disabled or deleted in the app.
func locksOut(drift api.Drift) bool {
	return !drift.Repaired && (drift.Kind == string(link.AccountDisabled) || drift.Kind == string(link.AccountDeleted))
}
