package console_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/simulator/scim"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

// BenchmarkPagesWith100000Users has 1,000 groups that await review. In one
// target everyone waits to be provisioned, and in another, which is paused,
// everyone is in the backlog.
func BenchmarkPagesWith100000Users(b *testing.B) {
	const users, groups, senders = 100_000, 1000, 32
	var config strings.Builder
	for name, rules := range map[string]string{"app": `ungrouped = "manual"`, "paused": ""} {
		app := httptest.NewServer(scim.New(scim.Options{}))
		b.Cleanup(app.Close)
		fmt.Fprintf(&config, "target %q {\n connector = \"scim\"\n groups {\n mode = \"review\"\n %s\n }\n settings {\n url = %q\n token = \"app-secret-5521\"\n }\n}\n", name, rules, app.URL)
	}
	bridge := bridgetest.Start(b, config.String())
	bridge.Run("pause", "paused")
	ids := make([]string, users)
	var sending sync.WaitGroup
	for first := range senders {
		sending.Go(func() {
			for i := first; i < users; i += senders {
				reply, err := bridge.Try(http.MethodPost, "/Users", bridgetest.User(fmt.Sprintf("user%06d@example.com", i)))
				ids[i] = reply.ID()
				if err != nil || ids[i] == "" {
					b.Errorf("got %s, %v", reply.Body, err)
					return
				}
			}
		})
	}
	sending.Wait()
	for i := range groups {
		bridge.CreateGroup(fmt.Sprint("Team ", i), ids[i*10:i*10+10]...)
	}
	for deadline := time.Now().Add(20 * time.Minute); !bridge.Status("app").Settled && time.Now().Before(deadline); {
		time.Sleep(time.Second)
	}
	bridge.SettleClean("app")

	admin := newSession(b, bridge)
	for _, page := range []struct{ name, path, words string }{
		{"Overview", "/", "100,000 people"},
		{"Review", "/targets/app/review", "of 1,000"},
		{"FirstOfAList", "/targets/app/ungrouped", "of 100,000"},
		{"LastOfAList", "/targets/app/ungrouped?page=2000", "99,951–100,000"},
		{"SearchThroughAll", "/people?q=R099999", "user099999"},
		{"LogByName", "/log?user=User+user099999@example.com", "User received"},
		{"Person", "/people/idp/" + ids[9], "Team 0"},
		{"Log", "/log", "Older"},
		{"LogThroughAll", "/log?event=brake_engaged", "No event matches"},
		{"Sources", "/sources", "100,000 people"},
	} {
		b.Run(page.name, func(b *testing.B) {
			var took []time.Duration
			for b.Loop() {
				began := time.Now()
				admin.get(b, page.path).is(b, http.StatusOK, page.words)
				took = append(took, time.Since(began))
			}
			slices.Sort(took)
			b.ReportMetric(took[len(took)/2].Seconds()*1000, "median-ms")
		})
	}
}
