package console_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/simulator/creatio"
	"github.com/scimbridge/scimbridge/internal/simulator/scim"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

// site is a bridge with three simulated apps. A user's title names the app that the user gets. The shop is in a dry run.
type site struct {
	company
	browser
	shop    *scim.Server
	crmWire *bridgetest.Wire
}

func newSite(t *testing.T) *site {
	s := &site{shop: scim.New(scim.Options{})}
	s.crm, s.wiki = creatio.New(creatio.Options{Username: "bridge", Password: "crm-secret-4410"}), scim.New(scim.Options{})
	s.crmWire, s.wikiWire = bridgetest.Serve(t, s.crm), bridgetest.Serve(t, s.wiki)
	s.Bridge = bridgetest.Start(t, fmt.Sprintf(`
target "crm" {
  connector = "creatio"
  scope     = user.title == "crm"
  groups { ungrouped = "manual" }
  settings {
    url      = %q
    username = "bridge"
    password = "crm-secret-4410"
  }
}
target "wiki" {
  connector       = "scim"
  scope           = user.title == "wiki"
  max_revocations = "2/1h"
  groups { mode = "off" }
  settings {
    url   = %q
    token = "wiki-secret-9317"
  }
}
target "shop" {
  connector = "scim"
  scope     = user.title == "shop"
  dry_run   = true
  groups { mode = "off" }
  settings {
    url   = %q
    token = "shop-secret-2208"
  }
}`, s.crmWire.URL, s.wikiWire.URL, bridgetest.Serve(t, s.shop).URL))
	s.browser = openBrowser(t, s.AdminURL())
	s.open("/")
	s.signIn()
	return s
}

func (s *site) restart() {
	s.Stop()
	s.Launch()
	s.base = s.AdminURL()
}

// The steps share one bridge and one browser. A step may depend on the earlier steps.
func TestAnOperatorsDay(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	for _, step := range []struct {
		name string
		do   func(*testing.T, *site)
	}{
		{"PauseDuringADryRun", pauseDuringADryRun}, {"PlanAndLinkBySheet", linkBySheet}, {"WhoAlreadyLostAccess", whoAlreadyLostAccess},
		{"ADoubleClickHasOneEffect", doubleClicks}, {"AnOutageAndARestart", outageAndRestart}, {"NoGroupCountsItsList", noGroupCountsItsList},
		{"GroupsWhileTheAppHangs", groupsWhileTheAppHangs}, {"ApproveInAFilteredList", approveInAFilteredList}, {"CreatiosDrift", creatiosDrift}, {"ReviewAccess", reviewAccess},
		{"ADeleteThatWaits", aDeleteThatWaits}, {"AComparisonWithAGap", aComparisonWithAGap},
	} {
		passed := t.Run(step.name, func(t *testing.T) {
			s.browser = s.in(t)
			step.do(t, s)
		})
		if !passed {
			return
		}
	}
}

func pauseDuringADryRun(t *testing.T, s *site) {
	s.open("/targets/shop/pause")
	s.follow("#confirm")
	s.shows("#summary", "Paused", "Resume…", "Paused just now", "Dry run")
	s.checkLayout("paused-dry-run")
	s.open("/")
	s.shows(".concerns", "Delivery was paused", "shop", "Dry run", "shop")
	s.follow(`.concerns a[href$="/resume"]`)
	s.shows(".touches", "Nothing goes out during the dry run")
	s.follow("#confirm")
	s.shows("main", "The pause has ended", "Dry run", "Pause…")
	expect(t, s.Status("shop").PausedSince.IsZero(), "the pause has ended")
}

func linkBySheet(t *testing.T, s *site) {
	adas := s.shop.AddUser("alovelace", details("Ada Example", "ada@old.example"))
	s.shop.AddUser("=bobby", details("Bob Example", "bob@old.example"))
	s.shop.AddUser("cy@example.com", nil)
	s.shop.AddUser("svc-backup", nil)
	for _, name := range []string{"ada", "bob", "cy", "dee"} {
		s.hire("shop", name)
	}
	s.Settle()
	s.open("/")
	s.follow(`.concerns a[href="/targets/shop/plan"]`)
	s.checkLayout("plan-empty")
	s.follow("#make-plan")
	s.waitForText("#list", "In doubt (2)")
	s.shows("#counts", "Adopt: 1", "Conflict: 2", "Create: 1")
	s.checkLayout("plan")
	s.follow("#nobodys")
	s.shows("tbody", "svc-backup")
	s.follow("#in_doubt")
	s.shows(row("ada"), "alovelace", "ada@old.example", "ada@example.com")
	s.checkLayout("plan-doubts")

	sheet := newSession(t, s.Bridge).get(t, eval[string](s.browser, `document.querySelector("#sheet").pathname`)).is(t, http.StatusOK, "'=bobby").body
	expect(t, sheet == "\uFEFF"+s.Run("plan", "shop", "--csv"), "the download is the command's sheet")
	upload := func(text string) {
		file := filepath.Join(t.TempDir(), "links.csv")
		if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		run(s.browser, chromedp.SetUploadFiles(chromedp.CSS("[name=sheet]"), []string{file}))
		s.follow("#upload button")
	}
	upload("name,login\n")
	s.shows("#note", "Nothing was linked", `"user" and "account"`)
	upload("user;account\r\nada@example.com;alovelace\r\nbob@example.com;nobody\r\n")
	s.follow("#confirm")
	s.waitForText("#list", "The last sheet was not applied")
	s.shows("#list", "ine 3", "nobody")
	expect(t, s.Status("shop").Active == 0, "a sheet with a bad row links no one")

	sheet = regexp.MustCompile(`alovelace,\w*,`).ReplaceAllString(sheet, "alovelace,link,")
	upload(regexp.MustCompile(`=bobby,\w*,`).ReplaceAllString(sheet, "=bobby,create,") + "shpo,cy@example.com,cy@example.com,link\n")
	s.shows("#names", "ada@example.com: the account alovelace")
	s.shows("#names", "bob@example.com: a new account")
	s.shows(".sheet", "2 people get an account", "Skipping 1 row for the other target “shpo”")
	s.checkLayout("sheet")
	s.follow("#confirm")
	s.waitForText("#list", "It linked 1 account, and asked for 1 new account")
	s.lacks("#list", "In doubt (2)")
	explained := bridgetest.RunJSON[api.Explanation](s.Bridge, "explain", "ada@example.com")
	expect(t, slices.ContainsFunc(explained.Targets, func(a api.Access) bool { return a.Target == "shop" && a.AccountID == adas.ID }), "ada has her account")
}

func whoAlreadyLostAccess(_ *testing.T, s *site) {
	ids := map[string]string{}
	for _, name := range []string{"eve", "fay", "gus", "hal", "ivy", "jon", "kim"} {
		ids[name] = s.hire("wiki", name)
	}
	s.Settle()
	leave := func(names ...string) {
		for _, name := range names {
			s.Set(ids[name], "active", false)
			s.Settle()
		}
	}
	leave("eve")
	s.Run("release", "wiki", "--yes") // which starts the count anew
	leave("fay", "gus", "hal")
	s.open("/targets/wiki/held")
	s.shows("#list", "hal@example.com", "Let through before the brake went on", "fay@example.com", "Already lost access", "gus@example.com", "Already lost access")
	s.lacks("#list", "eve@")
	s.checkLayout("held-admitted")
	s.Set(ids["fay"], "active", true)
	s.Settle()
	s.open("/targets/wiki/held")
	s.shows("#admitted", "gus@example.com")
	s.lacks("#admitted", "fay@")
	s.Run("release", "wiki", "--yes")
	s.SettleClean("wiki")
}

// doubleClick clicks again and again while the first click's request is under way.
func (b browser) doubleClick(selector string) {
	b.t.Helper()
	const script = `[0, 5, 50, 200].map(wait => setTimeout(button => button.click(), wait, document.querySelector(%q))).length`
	b.navigateBy(chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
		_, err := chromedp.Run(ctx, chromedp.Evaluate[int](fmt.Sprintf(script, selector)))
		return err
	}))
}

// postTwice sends the page's form from two connections at once, as a browser without scripts may.
func (s *site) postTwice(selector string) (replies [2]reply) {
	address := eval[string](s.browser, `document.querySelector(%q).form.action`, selector)
	form, err := url.ParseQuery(eval[string](s.browser, `new URLSearchParams(new FormData(document.querySelector(%q).form)).toString()`, selector))
	expect(s.t, err == nil, "the form can be read")
	admin := newSession(s.t, s.Bridge)
	form.Set("csrf", admin.csrf)
	var posts sync.WaitGroup
	for i := range replies {
		posts.Go(func() { replies[i] = send(s.t, http.MethodPost, address, form, "Cookie", admin.cookie) })
	}
	posts.Wait()
	return replies
}

func doubleClicks(t *testing.T, s *site) {
	made := func() int { return strings.Count(s.Run("token", "list", "idp"), "Twice") }
	s.open("/sources/idp/new")
	s.keys("[name=label]", "Twice")
	replies := s.postTwice("#create")
	expect(t, made() == 1 && replies[0].body == replies[1].is(t, http.StatusOK, "Copy the credential").body, "two posts make one credential, and both show it")
	s.doubleClick("#create")
	expect(t, made() == 2 && s.scimStatus(t, s.text("#secret code")) == http.StatusOK, "a double click makes one credential, and shows it")

	s.open("/targets/wiki/drift")
	s.shows("#list", "No comparison is on record", "Drift is unknown")
	s.checkLayout("drift-never")
	s.doubleClick("#compare")
	s.waitForText("#list", "found 0 differences")
	expect(t, s.text("#note, #list .bad") == "" && len(s.Events("target=wiki&event=reconciled")) == 1, "a double click compares once")

	var callbacks atomic.Int32
	idp := bridgetest.Serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/callback" {
			callbacks.Add(1)
			time.Sleep(400 * time.Millisecond) // a slow IdP leaves the consent page there to be clicked
		}
		fmt.Fprint(w, "Connected")
	}))
	client := bridgetest.RunJSON[api.NewCredential](s.Bridge, "token", "new", "idp", "--redirect-uri", idp.URL+"/callback")
	consents := func() int { return strings.Count(s.Run("log", "--event", "admin_action"), "gave consent") }
	run(s.browser, chromedp.Navigate(strings.TrimSuffix(s.URL(), "/scim/v2")+"/oauth/authorize?response_type=code&client_id="+client.ClientID))
	s.checkLayout("consent")
	s.submit("[name=admin_token]", s.AddAdmin("otto", api.Operator))
	s.shows(".problem", "Only an owner")
	s.checkLayout("consent-refused")
	s.keys("[name=admin_token]", bridgetest.AdminToken)
	s.doubleClick("[value=allow]")
	s.shows("body", "Connected")
	expect(t, callbacks.Load() == 1 && consents() == 1, "a double click leads to one callback")
	run(s.browser, chromedp.Navigate(strings.TrimSuffix(s.URL(), "/scim/v2")+"/oauth/authorize?response_type=code&client_id="+client.ClientID))
	s.keys("[name=admin_token]", bridgetest.AdminToken)
	replies = s.postTwice("[value=allow]")
	expect(t, consents() == 2 && replies[0].status+replies[1].status == http.StatusSeeOther+http.StatusConflict, "two posts lead to one callback")
}

func outageAndRestart(t *testing.T, s *site) {
	s.wikiWire.SetFault(bridgetest.Answer(http.StatusServiceUnavailable, nil))
	ivy := bridgetest.RunJSON[api.Explanation](s.Bridge, "explain", "ivy@example.com").UserID
	s.Set(ivy, "active", false)
	isDown := func() bool { return s.Status("wiki").State == api.TargetDown }
	bridgetest.Eventually(t, "the wiki is down", isDown)
	s.open("/")
	alerts := eval[[]string](s.browser, `[...document.querySelectorAll('.concerns a[href^="/targets/wiki"]')].map(a => a.pathname)`)
	expect(t, len(alerts) == 2, "the overview tells of the leaver and of the outage")
	for _, alert := range alerts {
		s.open(alert)
		s.shows("tbody", "ivy@example.com")
		s.lacks("main", "No failures")
	}
	s.checkLayout("outage")
	before := s.Status("wiki")
	s.open("/people/idp/" + ivy)
	expect(t, strings.Count(s.text(wikiAccess), "503") == 1, "the card has the error once: "+s.text(wikiAccess))
	s.checkLayout("person-outage")

	s.restart()
	bridgetest.Eventually(t, "the wiki is down again", isDown)
	expect(t, s.Status("wiki").DownSince.Equal(before.DownSince), "the outage keeps its start")
	s.open("/targets/wiki/drift")
	s.shows("main", "Went down", "Compared 7 accounts", "The last comparison found no drift")
	expect(t, eval[bool](s.browser, `!!document.querySelector('#summary time[title^=%q]')`, before.DownSince.UTC().Format(time.DateTime)), "the page shows that start")
	s.checkLayout("drift-clean")
	s.open("/targets/crm/drift")
	s.shows("#list", "No comparison is on record")

	s.wikiWire.SetFault(nil)
	bridgetest.Eventually(t, "ivy is out", func() bool { return !s.inWiki("ivy") })
}

func noGroupCountsItsList(t *testing.T, s *site) {
	s.hire("crm", "lou")
	s.CreateGroup("Sales Lisbon", s.hire("crm", "max"), s.hire("crm", "ned"))
	s.Settle()
	s.open("/targets/crm/ungrouped")
	expect(t, s.rows() == 3 && s.text(".tabs [aria-current] .badge") == "3", "the tab counts the rows")
}

func groupsWhileTheAppHangs(_ *testing.T, s *site) {
	hang, answer := context.WithCancel(context.Background())
	defer answer()
	s.crmWire.SetFault(func(w http.ResponseWriter, _ bridgetest.Request, app func(http.ResponseWriter)) {
		<-hang.Done()
		app(w)
	})
	s.open("/targets/crm/groups")
	s.shows("main", "The app's roles cannot be read", "has not answered")
	s.open("/targets/crm/review")
	s.shows("main", "has not answered", "Sales Lisbon")
	s.checkLayout("review-hang")
	answer()
	s.follow("#wait")
	s.lacks("main", "has not answered")
}

func approveInAFilteredList(t *testing.T, s *site) {
	for _, name := range []string{"Sales Oslo", "Sales Rome", "Support"} {
		s.CreateGroup(name)
	}
	s.Settle()
	s.Run("pause", "crm")
	s.open("/targets/crm/review?q=sales&wait=yes")
	s.shows("tbody", "Sales Lisbon", "Needs a parent")
	expect(t, strings.Contains(s.Run("groups", "list", "crm"), `"Sales Lisbon", which needs --parent`), "the command asks for the parent too")
	s.click(`[aria-label="Select Sales Lisbon"]`)
	expect(t, !eval[bool](s.browser, `document.querySelector("#approve").form.checkValidity()`), "the browser asks for a parent")
	s.checkLayout("review-parent")
	s.keys("[name=parent]", "new roles under All employees")
	s.follow("#approve")
	s.shows("#note", "Approved “Sales Lisbon”", "Nothing goes to the app until you resume")
	expect(t, s.value("[name=q]") == "sales" && s.rows() == 2, "the filter stays")
	s.follow(`[aria-label="Choose a role for Sales Oslo"]`)
	s.keys("[name=parent]", "All employees")
	s.follow("#approve")
	expect(t, s.value("[name=q]") == "sales" && s.rows() == 1, "the filter also outlasts a single group's page")
	s.Run("resume", "crm")
	s.SettleClean("crm")
	expect(t, slices.Contains(s.crmUser("max").Roles, s.crmRole("Sales Lisbon").ID), "max has the role")
}

func creatiosDrift(_ *testing.T, s *site) {
	ned := s.crmUser("ned")
	ned.Email = "ned@private.example"
	ned.Roles = append(ned.Roles, s.crm.AddRole(creatio.Role{Name: "Approvers", ParentID: creatio.AllEmployees, Type: creatio.Division}))
	s.crm.AddUser(ned)
	s.crm.AddUser(creatio.User{Name: "contractor", Active: true})
	s.open("/targets/crm/drift")
	s.follow("#compare")
	s.waitForText("#list", "ned@private.example on the user, ned@example.com on the Contact")
	s.lacks("#list", `\`)
}

func reviewAccess(t *testing.T, s *site) {
	s.follow(`.tabs a[href$="/access"]`)
	s.follow("#read")
	s.waitForText("#list", "when it was read")
	s.shows("tbody", "max@example.com", "Active", "Sales Lisbon from the group Sales Lisbon")
	s.checkLayout("access")
	s.keys("[name=show]", "Nobody")
	s.submit("[name=q]", "CONTR")
	expect(t, s.rows() == 1, "one account is left")
	s.shows("tbody", "contractor", "Nobody's")
	s.open("/targets/crm/access?show=by_hand&q=example")
	s.shows("tbody", "ned@example.com", "Approvers By hand")
	s.lacks("tbody", "max@")
}

func aDeleteThatWaits(_ *testing.T, s *site) {
	for i := range 6 { // one more than may be deleted at once in a day
		id := s.hire("wiki", fmt.Sprintf("temp%d", i))
		s.Settle()
		s.Run("release", "wiki", "--yes")
		s.DeleteUser(id)
		s.Settle()
	}
	s.open("/targets/wiki/held")
	s.shows("#summary", "1 disabled account to be deleted after a week")
}

func aComparisonWithAGap(_ *testing.T, s *site) {
	s.wikiWire.SetFault(func(w http.ResponseWriter, _ bridgetest.Request, app func(http.ResponseWriter)) {
		reply := httptest.NewRecorder()
		app(reply)
		w.Header().Set("Content-Type", reply.Header().Get("Content-Type"))
		w.WriteHeader(reply.Code)
		_, _ = io.WriteString(w, strings.ReplaceAll(reply.Body.String(), `"active":`, `"hidden":`))
	})
	s.open("/targets/wiki/drift")
	s.follow("#compare")
	s.waitForText("#list", "Whether an account is active cannot be read")
}
