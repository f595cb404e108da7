package console

import (
	"context"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/scim"
)

type accessTab struct {
	listing[api.AccountAccess]
	Latest job[api.AccessReport]
	Search string
	// Show is empty, "by_hand" or "nobodys".
	Show string
}

func (t accessTab) running() bool { return t.Latest.Running }

func (t accessTab) lists(account api.AccountAccess) bool {
	texts, byHand := []string{account.Account, account.User}, false
	for _, grant := range account.Grants {
		texts = append(texts, grant.Name)
		byHand = byHand || grant.Origin == api.FromHand || grant.Origin == api.FromRemoved
	}
	if (t.Show == "by_hand" && !byHand) || (t.Show == "nobodys" && account.UserID != "") {
		return false
	}
	return slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(scim.Fold(text), scim.Fold(t.Search)) })
}

func (v targetRequest) access() error {
	tab := accessTab{Latest: v.reviews.get(v.target.Name), Search: strings.TrimSpace(v.query("q")), Show: v.query("show")}
	tab.listing = listOf(v.pageRequest, only(tab.Latest.Result.Accounts, tab.lists), "", nil)
	return showTab(v, "access", tab)
}

func (v targetRequest) readAccess() error {
	v.reviews.start(v, func(ctx context.Context, progress func(string)) (api.AccessReport, error) {
		return v.Service.AccessReport(ctx, v.target.Name, progress)
	})
	return v.redirect(v.at("access"))
}

// only returns the items that fit, and leaves all as it is.
func only[T any](all []T, fits func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(all), func(item T) bool { return !fits(item) })
}
