package console_test

import (
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	cdpbrowser "github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"

	"github.com/scimbridge/scimbridge/internal/simulator/scim"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

// helpDesk is a browser on a bridge with one simulated app.
type helpDesk struct {
	browser
	*bridgetest.Bridge
}

const contract = "urn:acme:2.0:User"

// The steps share one bridge and one browser, and each has people of its own.
func TestTheHelpDesksQuestions(t *testing.T) {
	t.Parallel()
	bridge := bridgetest.New(t, fmt.Sprintf(`
target "wiki" {
  connector    = "scim"
  scope        = user.userType != "Guest" && (user.title != "Intern" || user.nickName == env("PASS_PHRASE"))
  access_from  = attr("%[1]s:start")
  access_until = attr("%[1]s:end")
  groups { mode = "off" }
  settings {
    url   = %[2]q
    token = "wiki-secret-9317"
  }
}`, contract, bridgetest.Serve(t, scim.New(scim.Options{})).URL))
	bridge.Env = append(bridge.Env, "PASS_PHRASE=open-sesame-7731")
	bridge.Launch()
	b := openBrowser(t, bridge.AdminURL())
	b.open("/")
	b.signIn()
	for _, step := range []struct {
		name string
		do   func(*testing.T, helpDesk)
	}{
		{"FindByName", findByName}, {"FindByWhatIsPast", findByWhatIsPast}, {"TellNamesakesApart", tellNamesakesApart},
		{"WhyOutOfScope", whyOutOfScope}, {"TheReasonFitsTheTime", theReasonFitsTheTime}, {"WhatIsComing", whatIsComing},
		{"AddressesStayWhole", addressesStayWhole}, {"Downloads", downloads}, {"AnEmptiedLog", anEmptiedLog},
	} {
		t.Run(step.name, func(t *testing.T) { step.do(t, helpDesk{b.in(t), bridge}) })
	}
}

func (h helpDesk) search(text string) {
	h.t.Helper()
	h.open("/people")
	h.submit("[name=q]", text)
}

func (h helpDesk) filterLog(person string) {
	h.t.Helper()
	h.open("/log")
	h.submit("[name=user]", person)
}

// download clicks, and returns the rows of the CSV file that the browser saves, each by its column's name.
func (b browser) download(selector, namePrefix string) (rows []map[string]string) {
	b.t.Helper()
	folder := b.t.TempDir()
	behavior := cdpbrowser.SetDownloadBehaviorParams{Behavior: cdpbrowser.SetDownloadBehaviorBehaviorAllow, DownloadPath: folder}
	if _, err := chromedp.Call(b.ctx, cdpbrowser.SetDownloadBehavior, behavior); err != nil {
		b.t.Fatal(err)
	}
	b.click(selector)
	var data []byte
	bridgetest.Eventually(b.t, "the browser has saved "+namePrefix, func() bool {
		if saved, _ := filepath.Glob(filepath.Join(folder, namePrefix+"-*.csv")); len(saved) == 1 {
			data, _ = os.ReadFile(saved[0])
		}
		return len(data) > 0
	})
	text, marked := strings.CutPrefix(string(data), "\ufeff")
	records, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	if err != nil || !marked {
		b.t.Fatalf("got %v, want CSV with a byte-order mark:\n%s", err, data)
	}
	for _, record := range records[1:] {
		row := map[string]string{}
		for i, column := range records[0] {
			row[column] = record[i]
		}
		rows = append(rows, row)
	}
	return rows
}

func rowWith(t *testing.T, rows []map[string]string, column, value string) map[string]string {
	t.Helper()
	i := slices.IndexFunc(rows, func(row map[string]string) bool { return row[column] == value })
	if i < 0 {
		t.Fatalf("no row has the %s %q: %v", column, value, rows)
	}
	return rows[i]
}

func findByName(t *testing.T, h helpDesk) {
	h.CreateUser("e10442@example.com", bridgetest.Object{"displayName": "Mei Lin"})
	h.CreateUser("e10443@example.com", bridgetest.Object{"displayName": nil, "name": bridgetest.Object{"givenName": "José", "familyName": "Núñez"}})
	for i := range 52 {
		h.CreateUser(fmt.Sprintf("guest%02d@example.com", i), bridgetest.Object{"displayName": "Sam Visitor", "userType": "Guest"})
	}
	for text, want := range map[string]string{"Mei Lin": "e10442@example.com", "nunez, jose": "e10443@example.com"} {
		h.search(text)
		expect(t, h.rows() == 1, "one person is "+text)
		h.shows("tbody", want)
		h.filterLog(text)
		h.shows("tbody", "User received", want)
		h.lacks("tbody", "guest")
	}
	h.search("visitor")
	expect(t, h.rows() == 50, "the first page is full")
	h.follow("[rel=next]")
	expect(t, h.rows() == 2, "the second page has the rest")
	h.shows("tbody", "guest50@", "guest51@")
	h.lacks(".pager", "Next")
	h.checkLayout("people-later")
	h.filterLog("Sam Visitor")
	h.shows("#note", "may mean 52 people", "guest00@example.com")
}

func findByWhatIsPast(t *testing.T, h helpDesk) {
	h.DeleteUser(h.CreateUser("e20001", bridgetest.Object{"emails": []bridgetest.Object{{"value": "noor.haddad@example.com"}}}))
	h.Set(h.CreateUser("kmaiden", bridgetest.Object{"displayName": "Kay", "emails": nil}), "userName", "kmarried")
	h.search("noor.haddad@example.com")
	h.shows("tbody", "e20001", "Deleted")
	h.filterLog("noor.haddad@example.com")
	h.shows("tbody", "Deleted by IdP", "e20001")
	h.search("kmaiden")
	expect(t, h.rows() == 1, "the former userName finds one")
	h.shows("tbody", "kmarried", "Formerly kmaiden")
	h.checkLayout("people-renamed")
	h.follow("tbody a")
	h.shows("#formerly", "kmaiden")
}

func tellNamesakesApart(_ *testing.T, h helpDesk) {
	leaver := h.CreateUser("jsmith@example.com", bridgetest.Object{"displayName": "John Smith", "userType": "Guest"})
	h.DeleteUser(leaver)
	h.CreateUser("jsmith@example.com", bridgetest.Object{"displayName": "Jane Smith", "userType": "Guest", "externalId": "E-2"})
	h.filterLog("jsmith@example.com")
	h.shows("#namesakes", "2 people", "Person 1", "John Smith", "Deleted", "Person 2", "Jane Smith", "Active")
	h.shows(".log", "User received", "Person 2", "Deleted by IdP", "Person 1", "User received", "Person 1")
	h.checkLayout("log-namesakes")
	h.follow("#namesakes .button")
	h.shows(".log", "Deleted by IdP", "User received")
	h.lacks("main", "Jane")
}

func whyOutOfScope(_ *testing.T, h helpDesk) {
	h.open("/people/idp/" + h.CreateUser("ivy@example.com", bridgetest.Object{"title": "Intern", "nickName": "<b>Ives</b>", "userType": "Employee"}))
	h.shows(".unmet", `user.title != "Intern"`, `user.title is "Intern"`, `user.nickName == env("PASS_PHRASE")`, `user.nickName is "<b>Ives</b>"`)
	h.lacks(".unmet", "userType")
	h.lacks("main", "sesame")
	h.checkLayout("person-out-of-scope")
}

func theReasonFitsTheTime(t *testing.T, h helpDesk) {
	// One revocation is delivered before the deletion, and the other only after it.
	early, late := h.CreateUser("early@example.com"), h.CreateUser("late@example.com")
	h.Settle()
	h.Set(early, "active", false)
	h.Settle()
	h.Run("pause", "wiki")
	h.Set(late, "active", false)
	h.Settle()
	h.DeleteUser(early)
	h.DeleteUser(late)
	h.Settle()
	h.Run("resume", "wiki")
	h.Settle()

	h.open("/targets/wiki/leavers")
	rows := h.download(`a[href$="leavers.csv"]`, "leavers-wiki")
	for _, id := range []string{early, late} {
		told := h.Leavers("wiki")[rowWith(t, rows, "user_id", id)["user"]].Told
		deleted := h.Events("event=deleted_by_idp&user=" + id)[0].Time
		expect(t, told.Before(deleted), "the time shown is the deactivation's")
		row := rowWith(t, rows, "user_id", id)
		expect(t, row["reason"] == "deactivated in the IdP" && row["told"] == told.UTC().Format(time.RFC3339), fmt.Sprint("the CSV has the deactivation: ", row))
		h.open("/people/idp/" + id)
		h.shows(".access > p", "Deactivated in the IdP; now deleted in the IdP")
		h.shows(".steps li:first-child", "Told", told.UTC().Format(time.DateTime), "Deactivated in the IdP")
		h.shows("#deleted", deleted.UTC().Format(time.DateTime))
	}
	h.checkLayout("person-deleted")
}

func whatIsComing(_ *testing.T, h helpDesk) {
	h.open("/people/idp/" + h.CreateUser("temp@example.com", bridgetest.Object{contract: bridgetest.Object{"start": "2199-01-01", "end": "2199-03-31"}}))
	h.shows(".upcoming", "Access begins on 2199-01-01", "Access ends after 2199-03-31")
	h.checkLayout("person-upcoming")
}

func addressesStayWhole(t *testing.T, h helpDesk) {
	const address = "alexandra.konstantinopoulos@research.example.com"
	id := h.CreateUser(address)
	h.Settle()
	h.Run("block", id, "--reason", strings.Repeat("a long reason that takes the room of a whole row, ", 6))
	h.Settle()
	h.open("/log")
	run(h.browser, chromedp.EmulateViewport(1280, 760))
	// A range has a rectangle for each line that its text takes.
	lines := eval[[]int](h.browser, `(() => {
		const lines = [], texts = document.createTreeWalker(document.querySelector(".log"), NodeFilter.SHOW_TEXT);
		while (texts.nextNode()) {
			const at = texts.currentNode.data.indexOf(%[1]q), range = new Range();
			if (at < 0) continue;
			range.setStart(texts.currentNode, at);
			range.setEnd(texts.currentNode, at + %[1]q.length);
			lines.push(range.getClientRects().length);
		}
		return lines;
	})()`, address)
	expect(t, len(lines) > 2 && slices.Max(lines) == 1, fmt.Sprint("each address takes one line: ", lines))
	h.checkLayout("log-addresses")
}

func downloads(t *testing.T, h helpDesk) {
	const name, changes = "=1+zoë", 205
	id := h.CreateUser(name)
	for i := range changes {
		h.Set(id, "locale", fmt.Sprint("l", i))
	}
	h.Settle()
	h.open("/people/idp/" + id)
	h.shows("#earlier", "the latest 200 events")
	rows := h.download("#download", "timeline-_1_zoë")
	expect(t, len(rows) > changes && len(rows) == len(h.Events("limit=1000&user="+id)), "the timeline is whole")
	expect(t, rows[0]["event"] == "user_received" && rows[0]["user"] == "'"+name, fmt.Sprint("it starts at the start, and the name stays text: ", rows[0]))

	// Each unknown member is an event, so this download takes more than one page of the journal.
	strangers := make([]string, 1100)
	for i := range strangers {
		strangers[i] = fmt.Sprint("stranger-", i)
	}
	h.CreateGroup("Strangers", strangers...)
	h.open("/log?event=input_ignored")
	h.follow("[rel=next]")
	rows = slices.DeleteFunc(h.download("#download", "log"), func(row map[string]string) bool { return row["group"] != "Strangers" })
	expect(t, len(rows) == len(strangers), fmt.Sprint("the log's download has each match once: ", len(rows)))

	h.follow(`.side a[href="/reports"]`)
	h.checkLayout("reports")
	account := rowWith(t, h.download(`a[href$="access.csv"]`, "access-wiki"), "user_id", id)
	expect(t, account["account"] == "'"+name && account["state"] == "active", fmt.Sprint("the access report has the account: ", account))
	rowWith(t, h.download(`a[href$="leavers.csv"]`, "leavers-wiki"), "user", "early@example.com")
}

func anEmptiedLog(t *testing.T, h helpDesk) {
	forgetful := bridgetest.Start(t, `journal_retention = "1s"`)
	forgetful.CreateUser("ada")
	bridgetest.Eventually(t, "the events have expired", func() bool { return len(forgetful.Events("")) == 0 })
	h.base = forgetful.AdminURL()
	h.open("/log")
	h.shows("main", "The log is empty", "journal_retention")
	h.lacks("main", "Nothing has happened")
}
