package e2e_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/internal/api"
	simulator "github.com/scimbridge/scimbridge/internal/simulator/scim"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

func TestPeopleAreFoundByWhatAHelpDeskKnows(t *testing.T) {
	t.Parallel()
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		b := store.Start(t, newSCIMApp(t, simulator.Options{}).target("app", `scope = user.title == "Cook"`))
		// This IdP renames a leaver, which frees the userName.
		leaver := b.CreateUser("lin", object{"displayName": "Bo Lin", "emails": []object{{"value": "bo@example.com"}}})
		b.Set(leaver, "userName", "left-1")
		b.DeleteUser(leaver)
		mei := b.CreateUser("e10442", object{"displayName": "Mei Lin", "title": "Clerk"})
		twin := b.CreateUser("e10443", object{"displayName": "Lin, Bo"})
		joiner := b.CreateUser("lin", object{"externalId": "another"})
		b.Settle()

		for who, id := range map[string]string{"mei lin": mei, "BO@example.com": leaver, "left-1": leaver, "lin": joiner} {
			want(t, "explain "+who, []string{bridgetest.RunJSON[api.Explanation](b, "explain", who).UserID}, id)
		}
		if others := bridgetest.RunJSON[api.Explanation](b, "explain", "lin").Others; len(others) != 1 || others[0].UserID != leaver {
			t.Errorf("got the others %+v, want the leaver", others)
		}
		if shown := b.Run("explain", "Mei Lin"); !strings.Contains(shown, `user.title is "Clerk"`) {
			t.Errorf("explain does not show her title:\n%s", shown)
		}
		b.Refused(twin, "explain", "Bo Lin")
		b.Refused("no user", "block", "Mei Lin")

		var received []string
		for _, event := range b.Events("user=lin&event=user_received") {
			received = append(received, event.UserID)
		}
		want(t, "the log of a name that two have had", received, leaver, joiner)
		want(t, "its latest", []string{bridgetest.RunJSON[api.Events](b, "log", "--user=lin", "--event=user_received", "--limit=1").Items[0].UserID}, joiner)
		earliest, err := api.Call[api.Events](t.Context(), b.Admin(), http.MethodGet, "/events?user=lin&event=user_received&limit=1&after=0", nil)
		if err != nil || len(earliest.Items) != 1 || len(earliest.People) != 2 {
			t.Fatalf("got %+v, %v, want one event and two people", earliest, err)
		}
		want(t, "its earliest", []string{earliest.Items[0].UserID}, leaver)
		if shown := b.Run("log", "--user", "lin"); !strings.Contains(shown, "lin (id "+leaver) || !strings.Contains(shown, "lin (id "+joiner) {
			t.Errorf("the log does not tell the two apart:\n%s", shown)
		}
		if lines := strings.Split(b.Run("explain", "left-1", "--csv"), "\n"); !strings.HasPrefix(lines[0], "seq,time,event,") || !strings.Contains(lines[1], "user_received") {
			t.Errorf("got the history %q", lines)
		}

		for limit := 1; limit <= 4; limit++ {
			var found []string
			for page := (api.Users{More: true}); page.More; {
				page, err = api.Call[api.Users](t.Context(), b.Admin(), http.MethodGet, fmt.Sprintf("/sources/idp/users?search=lin&limit=%d&offset=%d", limit, page.NextOffset), nil)
				if err != nil || len(page.Items) == 0 || len(page.Items) > limit {
					t.Fatalf("got %+v, %v", page, err)
				}
				for _, user := range page.Items {
					found = append(found, user.UserID)
				}
			}
			want(t, fmt.Sprint("pages of ", limit), found, joiner, mei, twin, leaver)
		}
	})
}
