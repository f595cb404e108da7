package conformance

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/scimbridge/scimbridge/internal/plugin/host"
	"github.com/scimbridge/scimbridge/plugins"
)

const (
	// maxThrottles is how often one call waits for an app that asks it to.
	maxThrottles   = 5
	cleanUpTimeout = 10 * time.Minute
)

// checkRun is one run of one check, with the accounts and roles that it has made.
type checkRun struct {
	*Suite
	ctx context.Context
	// app is the instance that calls go to.
	app *host.Client

	accounts  []*account
	roles     []plugins.Role
	instances []*host.Client
}

// account is the link that the bridge would keep.
type account struct {
	plugins.Ref
	person     person
	key        string
	attributes plugins.Attributes
	// notice is from the latest write.
	notice string
	gone   bool
}

func (a *account) request() plugins.AccountRequest {
	return plugins.AccountRequest{Account: a.Ref, Attributes: a.attributes}
}

func (a *account) applyResult(result plugins.Result) {
	a.Ref = plugins.Ref{ID: cmp.Or(result.Account.ID, a.ID), Name: cmp.Or(result.Account.Name, a.Name), Memo: cmp.Or(result.Account.Memo, a.Memo)}
	a.notice = noticeOf(result)
}

// noticeOf takes an attribute that is named as unwritten for a notice.
func noticeOf(result plugins.Result) string {
	return cmp.Or(result.Notice, strings.Join(result.Unwritten, ", "))
}

// try makes a call, retries it while it is throttled, and adds the reply to the transcript.
func try[Req, Resp any](t *checkRun, name string, method func(context.Context, Req) (Resp, error), req Req) (Resp, error) {
	for attempt := 0; ; attempt++ {
		resp, err := method(t.ctx, req)
		if err == nil {
			t.transcript.add(fmt.Sprintf("the reply to %s: %s", name, formatReply(resp)))
			return resp, nil
		}
		t.transcript.add(fmt.Sprintf("an error of %s: %v", name, err))
		classed, _ := errors.AsType[*plugins.Error](err)
		if plugins.ClassOf(err) != plugins.Throttled || attempt == maxThrottles {
			return resp, err
		}
		select {
		case <-time.After(cmp.Or(classed.Wait, time.Second)):
		case <-t.ctx.Done():
		}
	}
}

// must is try for a call that has to succeed.
func must[Req, Resp any](t *checkRun, name string, method func(context.Context, Req) (Resp, error), req Req) Resp {
	resp, err := try(t, name, method, req)
	if err != nil {
		fail("%s failed %s", name, describeError(err))
	}
	return resp
}

// describeError completes "it failed …".
func describeError(err error) string {
	return fmt.Sprintf("with the class %q: %v", plugins.ClassOf(err), err)
}

// wantClass fails the check unless the call failed with one of the classes.
func wantClass(name string, err error, classes ...plugins.Class) {
	if err == nil {
		fail("%s succeeded, but must fail with the class %q", name, classes[0])
	}
	if !slices.Contains(classes, plugins.ClassOf(err)) {
		fail("%s must fail with the class %q, but failed %s", name, classes[0], describeError(err))
	}
}

// openInstance opens the connector once more, until the check ends.
func (t *checkRun) openInstance(replaced plugins.Settings) *host.Client {
	app, err := t.connect(t.ctx, replaced)
	if err != nil {
		t.transcript.add("an error of Open: " + err.Error())
		fail("opening the connector a second time failed: %v", err)
	}
	t.instances = append(t.instances, app)
	return app
}

// withClient runs steps with their calls going to another instance.
func (t *checkRun) withClient(app *host.Client, steps func()) {
	defer func(before *host.Client) { t.app = before }(t.app)
	t.app = app
	steps()
}

// prepareAccount checks that Find matches no account, and registers the future account for clean-up.
func (t *checkRun) prepareAccount(p person) *account {
	a := &account{person: p, key: uuid.NewString(), attributes: t.attributesOf(p)}
	if match := t.find("Find", plugins.FindRequest{Attributes: a.attributes}); match != nil {
		fail("Find matched the account %s for %s, who has none", label(match.Ref), p.email)
	}
	t.accounts = append(t.accounts, a)
	return a
}

func (t *checkRun) createRequest(a *account) plugins.CreateRequest {
	return plugins.CreateRequest{Attributes: a.attributes, Key: a.key, Roles: t.defaultRoles()}
}

// createAccount creates the account, and assigns the roles that Create left to the bridge.
func (t *checkRun) createAccount(a *account, req plugins.CreateRequest) {
	result := must(t, "Create", t.app.Create, req)
	a.applyResult(result)
	if a.ID == "" {
		fail("Create did not return the account's id")
	}
	for _, role := range req.Roles {
		if !slices.Contains(result.Roles, role.ID) {
			t.assign(a, role)
		}
	}
	a.notice = noticeOf(result)
}

func (t *checkRun) newAccount() *account {
	a := t.prepareAccount(t.newPerson())
	t.createAccount(a, t.createRequest(a))
	return a
}

func (t *checkRun) find(name string, req plugins.FindRequest) *plugins.Account {
	return must(t, name, t.app.Find, req).Match
}

// wantFound fails the check unless Find matches the account.
func (t *checkRun) wantFound(name string, a *account, req plugins.FindRequest) plugins.Account {
	match := t.find(name, req)
	if match == nil {
		fail("%s did not find the account %s", name, label(a.Ref))
	}
	if match.ID != a.ID {
		fail("%s matched %s, but the account is %s", name, label(match.Ref), label(a.Ref))
	}
	return *match
}

func (t *checkRun) get(a *account) plugins.Account { return t.getWith(a, nil, nil) }

// getWith also asks about roles and licences.
func (t *checkRun) getWith(a *account, roles []plugins.Role, licenses []string) plugins.Account {
	req := a.request()
	req.Roles, req.Licenses = roles, licenses
	got := must(t, "Get", t.app.Get, req)
	if got.ID != a.ID {
		fail("Get returned %s when asked for %s", label(got.Ref), label(a.Ref))
	}
	return got
}

func (t *checkRun) wantActive(a *account, active bool, after string) {
	if got := t.get(a); got.Active != active && !got.ActiveUnknown {
		fail("after %s, Get says that the account is %s", after, state(got.Active))
	}
}

// wantValues compares the values that the connector knows.
func wantValues(got plugins.Account, want plugins.Attributes, when string) {
	for _, name := range slices.Sorted(maps.Keys(want)) {
		if value, known := got.Attributes[name]; known && value.String() != want[name].String() {
			fail("%s, %s is %q and should be %q", when, name, value, want[name])
		}
	}
}

// wantWritten compares the values, unless the write returned a notice.
func (t *checkRun) wantWritten(a *account, want plugins.Attributes, when string) {
	if got := t.get(a); a.notice == "" {
		wantValues(got, want, when+" with no notice")
	}
}

func (t *checkRun) update(name string, a *account, changed plugins.Attributes) {
	after := maps.Clone(a.attributes)
	maps.Copy(after, changed)
	mapped := maps.Clone(after)
	maps.DeleteFunc(mapped, func(_ string, value plugins.Value) bool { return value.IsZero() })
	a.applyResult(must(t, name, t.app.Update, plugins.UpdateRequest{Account: a.Ref, Changed: changed, Attributes: mapped}))
	a.attributes = after
}

// change gives the named attributes new text, and returns it.
func (t *checkRun) change(a *account, names ...string) plugins.Attributes {
	a.person.text = "Changed " + t.newName()
	changed := only(t.attributesOf(a.person), names...)
	if len(changed) > 0 {
		t.update("Update", a, changed)
	}
	return changed
}

func (t *checkRun) disable(name string, a *account) {
	a.applyResult(must(t, name, t.app.Disable, a.request()))
}
func (t *checkRun) enable(name string, a *account) {
	a.applyResult(must(t, name, t.app.Enable, a.request()))
}

func (t *checkRun) delete(a *account) {
	must(t, "Delete", t.app.Delete, a.request())
	// Some apps give the id out again, so it is not used after the check.
	a.gone = true
}

func label(ref plugins.Ref) string { return fmt.Sprintf("%q (id %s)", ref.Name, ref.ID) }

func state(active bool) string {
	if active {
		return "active"
	}
	return "disabled"
}

// formatReply prints a reply, including the account behind FindResponse.Match.
func formatReply[Resp any](resp Resp) string {
	if found, ok := any(resp).(plugins.FindResponse); ok {
		return fmt.Sprintf("%+v %+v", found.Match, found.Similar)
	}
	return fmt.Sprintf("%+v", resp)
}

func (t *checkRun) cleanUp() {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(t.ctx), cleanUpTimeout)
	defer cancel()
	t.ctx = ctx
	for _, app := range t.instances {
		app.Close()
	}
	for _, a := range t.accounts {
		if reason := t.removeAccount(a); reason != "" {
			t.recordLeftover("account "+cmp.Or(a.Name, a.person.email), reason)
		}
	}
	for _, role := range t.roles {
		deleted, err := try(t, "DeleteRole", t.app.DeleteRole, plugins.RoleRequest{Role: role})
		if reason := cmp.Or(removalError(err), deleted.Kept); reason != "" {
			t.recordLeftover("role "+role.Name, reason)
		}
	}
}

func (t *checkRun) recordLeftover(what, reason string) {
	t.leftovers = append(t.leftovers, t.secrets.String(what+": "+reason))
}

// removeAccount says why the account is still there, if it is.
func (t *checkRun) removeAccount(a *account) string {
	if a.gone {
		return ""
	}
	if a.ID == "" {
		found, err := try(t, "Find", t.app.Find, plugins.FindRequest{Attributes: a.attributes, Key: a.key})
		// A broken Find must not lead to the deletion of a real user's account.
		if found.Match == nil || !strings.Contains(strings.ToLower(fmt.Sprint(*found.Match)), t.tag) {
			return removalError(err)
		}
		a.Ref = found.Match.Ref
	}
	if t.description.CannotDelete == "" {
		_, err := try(t, "Delete", t.app.Delete, a.request())
		if removalError(err) == "" {
			return ""
		}
		_, _ = try(t, "Disable", t.app.Disable, a.request()) // it is reported either way
		return removalError(err)
	}
	for _, role := range t.roles {
		// If this fails, the role is reported as kept.
		_, _ = try(t, "RemoveRole", t.app.RemoveRole, plugins.MembershipRequest{Account: a.Ref, Role: role})
	}
	_, err := try(t, "Disable", t.app.Disable, a.request())
	return cmp.Or(removalError(err), "it is disabled, as the connector cannot delete")
}

// removalError is empty if there was no error, or if the account or role was gone already.
func removalError(err error) string {
	if class := plugins.ClassOf(err); err == nil || class == plugins.NotFound || class == plugins.RoleNotFound {
		return ""
	}
	return err.Error()
}
