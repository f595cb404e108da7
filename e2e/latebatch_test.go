package e2e_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/scimbridge/scimbridge/internal/simulator/bitwarden"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

// Bitwarden takes a batch only as the group's whole list, which also has the members that the batch is not about.
func TestALateBatchDoesNotBringBackARemovedMember(t *testing.T) {
	t.Parallel()
	app := bitwarden.New(bitwarden.Options{})
	wire := bridgetest.Serve(t, app)
	b := bridgetest.Start(t, fmt.Sprintf("target \"app\" {\nconnector = \"bitwarden\"\nsettings {\nserver_url = %q\nclient_id = %q\nclient_secret = %q\n}\n}\n",
		wire.URL, bitwarden.ClientID, bitwarden.ClientSecret))
	members := func() (emails []string) {
		for _, member := range app.Members() {
			if len(member.Groups) > 0 {
				emails = append(emails, member.Email)
			}
		}
		slices.Sort(emails)
		return emails
	}
	ada, bob, eve := b.CreateUser("ada@example.com"), b.CreateUser("bob@example.com"), b.CreateUser("eve@example.com")
	group := b.CreateGroup("Finance", eve)
	b.SettleClean("app")

	var late atomic.Pointer[func(http.ResponseWriter)]
	wire.SetFault(func(w http.ResponseWriter, r request, app func(http.ResponseWriter)) {
		if r.IsWrite() && strings.HasSuffix(r.Target, "/member-ids") && late.CompareAndSwap(nil, &app) {
			w.WriteHeader(http.StatusGatewayTimeout)
			return
		}
		app(w)
	})
	b.AddMembers(group, ada, bob)
	bridgetest.Eventually(t, "all three are members", func() bool { return len(members()) == 3 })
	b.RemoveMembers(group, eve)
	b.SettleClean("app")
	want(t, "the members", members(), "ada@example.com", "bob@example.com")

	(*late.Load())(httptest.NewRecorder())
	want(t, "the members once the batch has landed", members(), "ada@example.com", "bob@example.com", "eve@example.com")
	bridgetest.Eventually(t, "Eve is out again", func() bool { return !slices.Contains(members(), "eve@example.com") })
}
