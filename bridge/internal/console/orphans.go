package console

import (
	"cmp"
	"net/url"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/wildcard"
)

// The forms here name an account by path(id, name), since some apps give an id out again.

type orphansTab struct {
	Unknown      listing[api.Account]
	Acknowledged listing[api.Acknowledgement]
	// ShowsAcknowledged says which of the two lists is shown.
	ShowsAcknowledged bool
	Latest            job[api.Reconciliation]
	// Outdated is set if the page has refreshed itself, which leaves the list and its selection alone.
	Outdated bool
	Warning  string
}

func (t orphansTab) running() bool { return t.Latest.Running }

func (v targetRequest) orphans() error {
	tab := orphansTab{
		ShowsAcknowledged: v.query("show") == "acknowledged", Latest: v.comparisons.get(v.target.Name), Outdated: v.r.Header.Get("X-Refresh") != "",
	}
	all, err := v.Service.Orphans(v.ctx, v.target.Name)
	if err != nil {
		tab.Warning = v.apiError(err).Message
	}
	tab.Unknown, tab.Acknowledged = listOf(v.pageRequest, all.Unknown, "", nil), listOf(v.pageRequest, all.Acknowledged, "", nil)
	return showTab(v, "orphans", tab)
}

func (v targetRequest) compareOrphans() error { return v.reconcile(api.ReconcileRequest{}, "orphans") }

// soleText returns the id or else the name, if it fits no other of the accounts. The service takes either.
func soleText(account api.AccountRef, all []api.AccountRef, usable func(string) bool) (string, error) {
	for _, text := range []string{account.ID, account.Name} {
		fitsOther := slices.ContainsFunc(all, func(other api.AccountRef) bool {
			return other != account && (other.ID == text || strings.EqualFold(other.Name, text))
		})
		if text != "" && usable(text) && !fitsOther {
			return text, nil
		}
	}
	return "", api.Errorf(api.Refused, "nothing was done, as the id and the name of %q could both stand for other accounts too", cmp.Or(account.Name, account.ID))
}

// selectedOrphans returns the accounts that the form has selected, and a request that names just those.
func (v targetRequest) selectedOrphans() (selected []api.Account, request api.OrphansRequest, err error) {
	keys := v.r.PostForm["account"]
	if len(keys) == 0 {
		return nil, request, api.Errorf(api.Invalid, "select at least one account")
	}
	all, err := v.Service.Orphans(v.ctx, v.target.Name)
	if err != nil {
		return nil, request, err
	}
	refs, places := make([]api.AccountRef, len(all.Unknown)), map[string]int{}
	for i, account := range all.Unknown {
		refs[i], places[path(account.ID, account.Name)] = api.AccountRef{ID: account.ID, Name: account.Name}, i
	}
	request.Reason = v.form("reason")
	for _, key := range keys {
		at, listed := places[key]
		if !listed {
			return nil, request, api.Errorf(api.Refused, "nothing was done, as a selected account is no longer on this list; select again")
		}
		text, err := soleText(refs[at], refs, func(text string) bool { return !wildcard.IsPattern(text) })
		if err != nil {
			return nil, request, err
		}
		selected, request.Accounts = append(selected, all.Unknown[at]), append(request.Accounts, text)
	}
	return selected, request, nil
}

func (v targetRequest) acknowledgeSelected() error {
	_, request, err := v.selectedOrphans()
	if err != nil {
		return v.redirectWithResult(v.at("orphans"), err, "")
	}
	done, err := v.Service.AcknowledgeOrphans(v.ctx, v.target.Name, request)
	return v.redirectWithResult(v.at("orphans"), err, "Acknowledged "+count(len(done.Accounts), "account")+".")
}

func (v targetRequest) acknowledgePattern() error {
	pattern := strings.TrimSpace(v.form("pattern"))
	_, err := v.Service.AcknowledgeOrphans(v.ctx, v.target.Name, api.OrphansRequest{Accounts: []string{pattern}, Reason: v.form("reason")})
	return v.redirectWithResult(v.at("orphans"), err, "Acknowledged “"+pattern+"”.")
}

// disableOrphans asks first. The question is a POST too, as a selection can be too long for an address.
func (v targetRequest) disableOrphans() error {
	selected, request, err := v.selectedOrphans()
	if err != nil {
		return v.redirectWithResult(v.at("orphans"), err, "")
	}
	if v.form("confirmed") != "" {
		done, err := v.Service.DisableOrphans(v.ctx, v.target.Name, request)
		return v.redirectWithResult(v.at("orphans"), err, "Disabled "+count(len(done.Accounts), "account")+".")
	}
	q := confirmation{
		Text: "Disable " + count(len(selected), "account") + " in " + v.target.Name + "?", Touches: "Whoever uses them loses access",
		Details: []string{"The brake does not hold this, and it stops at the first account that fails. To undo it, enable the account in the app. It is then listed again."},
		Hidden:  url.Values{"account": v.r.PostForm["account"], "confirmed": {"yes"}},
		Reason:  v.reasonField(false), Button: "Disable " + count(len(selected), "account"), Cancel: v.at("orphans"),
	}
	for _, account := range selected {
		parts := slices.Compact([]string{cmp.Or(account.Name, account.ID), account.Email, account.FullName})
		q.Names = append(q.Names, strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), " · "))
	}
	return v.confirm(q)
}

func (v targetRequest) forgetOrphan() error {
	back := v.at("orphans") + "?show=acknowledged"
	all, err := v.Service.Orphans(v.ctx, v.target.Name)
	if err != nil {
		return v.redirectWithResult(back, err, "")
	}
	var refs []api.AccountRef
	for _, each := range all.Acknowledged {
		refs = append(refs, api.AccountRef{ID: each.ID, Name: each.Name})
	}
	at := slices.IndexFunc(refs, func(ref api.AccountRef) bool { return path(ref.ID, ref.Name) == v.form("account") })
	if at < 0 {
		return v.redirectWithResult(back, nil, "That acknowledgement had ended already.")
	}
	// A pattern has only its name. Patterns that differ in letter case mean the same, and end together.
	text := refs[at].Name
	if refs[at].ID != "" {
		text, err = soleText(refs[at], refs, func(string) bool { return true })
	}
	if err == nil {
		_, err = v.Service.ForgetOrphans(v.ctx, v.target.Name, api.OrphansRequest{Accounts: []string{text}})
	}
	return v.redirectWithResult(back, err, "Ended the acknowledgement of “"+cmp.Or(refs[at].Name, text)+"”. The next comparison lists what it covered.")
}
