package e2e_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/scimbridge/scimbridge/internal/api"
	simulator "github.com/scimbridge/scimbridge/internal/simulator/scim"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

func fetch(t *testing.T, url string) (status int, body string) {
	t.Helper()
	resp, err := http.Get(url)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	data, err := io.ReadAll(resp.Body)
	if err != nil {
		t.Fatal(err)
	}
	return resp.StatusCode, string(data)
}

func callWithToken(t *testing.T, b *bridgetest.Bridge, token string) {
	t.Helper()
	req, err := http.NewRequest(http.MethodGet, b.URL()+"/Users", nil)
	if err != nil {
		t.Fatal(err)
	}
	req.Header.Set("Authorization", "Bearer "+token)
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	_ = resp.Body.Close()
}

func TestMetricsAndTheWebhookTellWhatNeedsAnAdmin(t *testing.T) {
	t.Parallel()
	var mu sync.Mutex
	var posted string
	var tries atomic.Int32
	hook := bridgetest.Serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var message struct{ Text string }
		if tries.Add(1) == 1 || json.NewDecoder(r.Body).Decode(&message) != nil {
			w.WriteHeader(http.StatusInternalServerError)
			return
		}
		mu.Lock()
		defer mu.Unlock()
		posted += message.Text + "\n"
	}))
	awaitPost := func(words string) (all string) {
		t.Helper()
		bridgetest.Eventually(t, "the webhook has received "+words, func() bool {
			mu.Lock()
			defer mu.Unlock()
			all = posted
			return strings.Contains(all, words)
		})
		return all
	}
	app := newSCIMApp(t, simulator.Options{})
	b := bridgetest.Start(t, fmt.Sprintf("webhook {\n url = %q\n down_after = \"0s\"\n}\n", hook.URL+"/hook-secret-4411")+
		fmt.Sprintf("source %q {\n token = %q\n}\n", bridgetest.Source, bridgetest.Token)+
		"source \"hr\" {\n connector = \"csv\"\n every = \"1s\"\n settings {\n  path = \"missing.csv\"\n }\n}\n"+
		app.target("app", `source = "idp"`, `max_revocations = "2/1h"`, "seats = 9", "concurrency = 1", `groups { mode = "review" }`))
	users := createUsers(b, 3)
	b.CreateGroup("<!channel>")
	b.SettleClean("app")
	var throttled atomic.Bool
	isRejected := mentions(app.account("user000").ID)
	app.SetFault(func(w http.ResponseWriter, r request, serve func(http.ResponseWriter)) {
		switch {
		case !throttled.Swap(true):
			w.WriteHeader(http.StatusTooManyRequests)
		case r.IsWrite() && isRejected(r):
			w.WriteHeader(http.StatusBadRequest)
		default:
			serve(w)
		}
	})
	setActive(b, false, users...)
	awaitPost("groups awaiting review: 1")
	awaitPost("the brake is on. Revocations held: 1")
	awaitPost("revocations overdue: 1")
	awaitPost("source hr: it has not been read for three periods")
	b.Settle()

	_, metrics := fetch(t, b.AdminURL()+"/metrics")
	for _, line := range []string{
		`open_leavers{target="app"} 2`, `idp_refused{source="idp"} 0`, `restore_holds{target="app"} 0`, `source_stale{source="hr"} 1`,
		`held_revocations{target="app"} 1`, `overdue_revocations{target="app"} 1`, `backlog{lane="routine",target="app"} 0`,
		`delivery_seconds_count{lane="routine",target="app"} 3`, `delivery_seconds_count{lane="revocation",target="app"} 1`,
		`failures_total{class="rejected",target="app"} 1`, `throttled_total{target="app"} 1`, `seats_used{license="",target="app"} 2`,
		`plugin_restarts_total{target="app"} 0`, `scim_requests_total{code="201",method="POST",source="idp"} 4`, `target_state{state="up",target="app"} 1`,
	} {
		if !strings.Contains(metrics, "\nscimbridge_"+line+"\n") {
			t.Errorf("the metrics lack %s", line)
		}
	}
	if strings.Contains(metrics, `oldest_revocation_seconds{target="app"} 0`+"\n") {
		t.Error("the oldest revocation has no age")
	}
	for _, file := range []string{"../docs/alerts.yml", "../docs/operations.md"} {
		text, err := os.ReadFile(file)
		names := regexp.MustCompile(`scimbridge_\w+`).FindAllString(string(text), -1)
		if err != nil || len(names) == 0 {
			t.Fatalf("%s names no metric (%v)", file, err)
		}
		for _, name := range names {
			if !strings.Contains(metrics, "# TYPE "+name+" ") {
				t.Errorf("%s names %s, which is not served", file, name)
			}
		}
	}
	manual := readFile(t, "../docs/operations.md")
	for _, served := range regexp.MustCompile(`# TYPE (scimbridge_\w+)`).FindAllStringSubmatch(metrics, -1) {
		if !strings.Contains(manual, "`"+served[1]+"`") {
			t.Errorf("docs/operations.md lacks the metric %s", served[1])
		}
	}

	credential := bridgetest.RunJSON[api.NewCredential](b, "token", "new", bridgetest.Source)
	b.Run("token", "revoke", bridgetest.Source, credential.ID)
	callWithToken(t, b, credential.Token)
	awaitPost("source idp: the IdP is refused")
	wantWords(t, "status", b.Run("status"), "its leavers do not arrive", "was revoked")
	b.Do(http.MethodGet, "/Users", nil)
	awaitPost("the IdP is no longer refused")
	awaitPost("leavers who may still have access: 2")

	app.startOutage(b)
	awaitPost("the target is down")
	if status, _ := fetch(t, strings.TrimSuffix(b.URL(), "/scim/v2")+"/readyz"); status != http.StatusOK {
		t.Errorf("/readyz answers %d while a target is down", status)
	}
	app.SetFault(nil)
	all := awaitPost("no longer down")
	if strings.Count(all, "the brake is on") != 1 || strings.Contains(all, "channel") || strings.Contains(b.Output(), "hook-secret-4411") {
		t.Errorf("the webhook received the brake's alert more than once, or a group's name, or its URL was logged:\n%s", all)
	}
}
