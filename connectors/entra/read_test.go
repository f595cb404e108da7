package entra

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/scimbridge/scimbridge/connectors/internal/directory"
	"github.com/scimbridge/scimbridge/connectors/internal/readtest"
	sim "github.com/scimbridge/scimbridge/internal/simulator/entra"
	"github.com/scimbridge/scimbridge/plugins"
)

type values = map[string]any

// Filters take only real object ids.
const (
	eng  = "e0000000-0000-4000-8000-000000000000"
	ops  = "f0000000-0000-4000-8000-000000000000"
	unit = "a0000000-0000-4000-8000-000000000000"

	everything = "whole: ada -bob cy dee zoe | All(ada bob cy dee zoe) Eng(ada " + ops + ") Ops(cy " + eng + ")"
)

var whole plugins.ReadRequest

func since(read plugins.ReadResponse) plugins.ReadRequest {
	return plugins.ReadRequest{Since: read.Token}
}

type fixture struct {
	*sim.Simulator
	settings values
}

func newFixture(t *testing.T) fixture {
	server := httptest.NewServer(sim.New(2))
	t.Cleanup(server.Close)
	f := fixture{server.Config.Handler.(*sim.Simulator), values{
		"graph_url": server.URL, "login_url": server.URL, "tenant": sim.Tenant, "client_id": sim.ClientID, "client_secret": sim.ClientSecret,
	}}
	for _, id := range []string{"ada", "bob", "cy", "dee", "zoe"} {
		f.SetUser(id, values{"userPrincipalName": id + "@example.com", "accountEnabled": id != "bob"})
	}
	for id, name := range map[string]string{"all": "All", eng: "Eng", ops: "Ops"} {
		f.SetGroup(id, values{"displayName": name})
	}
	f.AddMembers("all", "ada", "bob", "cy", "dee", "zoe", "laptop")
	f.AddMembers(eng, "ada", ops)
	f.AddMembers(ops, "cy", eng)
	f.SetUnit(unit, "ada", "bob", "all")
	return f
}

func (f fixture) open(t *testing.T, more values) plugins.Source {
	t.Helper()
	source, err := Plugin().OpenSourceLocal(t.Context(), readtest.Settings(t, f.settings, more))
	if err != nil {
		t.Fatal(err)
	}
	return source
}

// on answers the requests whose address has the text.
func (f fixture) on(text string, answer func(http.ResponseWriter)) {
	f.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		hit := strings.Contains(r.RequestURI, text)
		if hit {
			answer(w)
		}
		return hit
	})
}

func body(text string) func(http.ResponseWriter) {
	return func(w http.ResponseWriter) { fmt.Fprint(w, text) }
}

func TestChangesAreCompleteRecords(t *testing.T) {
	f := newFixture(t)
	f.SetUser("ada", values{"mail": "Ada.B@example.com", "surname": "Byron", "jobTitle": "Analyst", "employeeId": "0042", "businessPhones": []string{"1", "2"},
		"onPremisesExtensionAttributes": values{"extensionAttribute1": "x"}})
	source, fields := f.open(t, nil), []string{"onpremisesextensionattributes.EXTENSIONATTRIBUTE1", "city"}
	read := readtest.Want(t, source, plugins.ReadRequest{Fields: fields}, everything)
	next := func(want string) {
		t.Helper()
		read = readtest.Want(t, source, plugins.ReadRequest{Since: read.Token, Fields: fields}, want)
	}
	next("changes: |")

	f.SetUser("ada", values{"surname": "King", "jobTitle": nil})
	next("changes: ada |")
	want := readtest.Settings(t, values{
		"userName": "ada@example.com", "active": true, "name.familyName": "King", directory.Enterprise + "employeeNumber": "0042",
		`emails[type eq "work"].value`: "ada.b@example.com", `emails[type eq "work"].primary`: true, `phoneNumbers[type eq "work"].value`: "1",
	})
	if ada := read.Users[0]; !maps.Equal(ada.Attributes, want) || !maps.Equal(ada.Row, readtest.Settings(t, values{fields[0]: "x", "city": ""})) {
		t.Errorf("got %v and the row %v", ada.Attributes, ada.Row)
	}

	f.SetUser("bob", values{"surname": "Stays disabled"})
	f.RemoveMember("all", "cy")
	next("changes: -bob | All(ada bob dee zoe)")
	f.Replay(3)
	next("changes: |")
	f.Delete("dee")
	f.Purge("zoe")
	f.Purge(ops)
	next("changes: gone:dee gone:zoe | All(ada bob) Eng(ada) gone:" + ops)
}

func TestTheManagerFollowsChanges(t *testing.T) {
	f := newFixture(t)
	source := f.open(t, nil)
	read := readtest.Want(t, source, whole, everything)
	for _, manager := range []string{"cy", "zoe", "bob", ""} {
		f.SetManager("ada", manager)
		read = readtest.Want(t, source, since(read), "changes: ada |")
		if got := read.Users[0].Attributes[directory.Enterprise+"manager.value"].String(); got != manager {
			t.Errorf("got the manager %q, want %q", got, manager)
		}
	}
}

func TestALatePartDoesNotBringALeaverBack(t *testing.T) {
	f := newFixture(t)
	f.on("users/", body(`{"@odata.deltaLink":"x","value":[
		{"id":"ada","userPrincipalName":"ada@example.com","accountEnabled":true},
		{"id":"ada","@removed":{"reason":"changed"}},
		{"id":"ada","manager@delta":[{"id":"cy"}]}]}`))
	readtest.Want(t, f.open(t, values{"include_groups": []string{"All"}}), whole, "whole: | All()")
}

func TestWhatNeedsAWholeRead(t *testing.T) {
	for name, cause := range map[string]func(fixture){
		"an expired token": func(f fixture) { f.ExpireLinks() },
		"a reset": func(f fixture) {
			f.on("groups/delta?$deltatoken", func(w http.ResponseWriter) { sim.Refuse(w, http.StatusGone, "resyncRequired") })
		},
		"a part of an unknown user": func(f fixture) {
			f.on("users/delta?$deltatoken", body(`{"value":[{"id":"new","surname":"Only"}],"@odata.deltaLink":"x"}`))
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			source := f.open(t, nil)
			first := readtest.Want(t, source, whole, everything)
			cause(f)
			readtest.Want(t, source, since(first), everything)
		})
	}
	t.Run("a restored user, whose groups do not change", func(t *testing.T) {
		f := newFixture(t)
		f.Delete("zoe")
		source := f.open(t, nil)
		first := readtest.Want(t, source, whole, strings.ReplaceAll(everything, " zoe", ""))
		f.Restore("zoe")
		readtest.Want(t, source, since(first), everything)
	})
	t.Run("a read that the bridge did not finish", func(t *testing.T) {
		f := newFixture(t)
		source := f.open(t, nil)
		first := readtest.Want(t, source, whole, everything)
		readtest.Want(t, source, since(first), "changes: |")
		readtest.Want(t, source, since(first), everything)
	})
}

func TestABadPageFailsTheReadAndLosesNothing(t *testing.T) {
	for _, path := range []string{"users/delta?$skiptoken", "groups/delta?$skiptoken"} {
		for _, c := range []struct {
			answer func(http.ResponseWriter)
			class  plugins.Class
			words  string
		}{
			{body(`{"value":[]}`), plugins.TryAgain, "cut off"},
			{body(`{"@odata.deltaLink":"x"}`), plugins.TryAgain, "not a list"},
			{body(`{"value":[{"id":`), plugins.TryAgain, "not valid JSON"},
			{body(``), plugins.TryAgain, "empty"},
			{func(w http.ResponseWriter) { sim.Refuse(w, 403, "Authorization_RequestDenied") }, plugins.Down, "User.Read.All"},
			{func(w http.ResponseWriter) { w.WriteHeader(http.StatusTooManyRequests) }, plugins.Throttled, "429"},
		} {
			f := newFixture(t)
			source := f.open(t, nil)
			f.on(path, c.answer)
			cursor := readtest.Fails(t, source, whole, c.class, c.words)
			f.Intercept(nil)
			first := readtest.Want(t, source, plugins.ReadRequest{Cursor: cursor}, everything)

			f.SetUser("ada", values{"accountEnabled": false})
			f.RemoveMember(eng, ops)
			f.on(path, c.answer)
			readtest.Fails(t, source, since(first), c.class, c.words)
			f.Intercept(nil)
			readtest.Want(t, source, since(first), "changes: -ada | Eng(ada)")
		}
	}
}

func TestAFailedWholeReadIsNotBuiltOn(t *testing.T) {
	f := newFixture(t)
	source := f.open(t, nil)
	first := readtest.Want(t, source, whole, everything)
	f.on("groups/", func(w http.ResponseWriter) { sim.Refuse(w, http.StatusGone, "resyncRequired") })
	readtest.Fails(t, source, since(first), plugins.Rejected, "410")
	f.Intercept(nil)
	readtest.Want(t, source, since(first), everything)
}

func TestALinkNeverTakesTheTokenElsewhere(t *testing.T) {
	var requests atomic.Int32
	other := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { requests.Add(1) }))
	defer other.Close()
	f := newFixture(t)
	f.on("users/", body(`{"value":[],"@odata.nextLink":"`+other.URL+`/v1.0/users/delta"}`))
	readtest.Fails(t, f.open(t, nil), whole, plugins.Down, "credentials go only to")

	f.on("groups/", body(`{"value":[],"@odata.deltaLink":"`+other.URL+`/v1.0/groups/delta"}`))
	source := f.open(t, nil)
	readtest.Fails(t, source, since(readtest.Want(t, source, whole, "whole: ada -bob cy dee zoe |")), plugins.Down, "credentials go only to")

	f.on("users/", func(w http.ResponseWriter) {
		w.Header().Set("Location", other.URL)
		w.WriteHeader(http.StatusTemporaryRedirect)
	})
	readtest.Fails(t, f.open(t, nil), whole, plugins.Down, "redirects are not followed")
	if requests.Load() != 0 {
		t.Error("the other server got a request")
	}

	f.on("users/", body(`{"value":[],"@odata.nextLink":"users/delta?$skiptoken=again"}`))
	readtest.Fails(t, f.open(t, nil), whole, plugins.Down, "circle")
}

func TestFilters(t *testing.T) {
	f := newFixture(t)
	onlyAll := []string{"all"}
	for want, settings := range map[string]values{
		"whole: ada cy | All(ada cy)":            {"include_members_of": []string{strings.ToUpper(eng)}, "include_groups": onlyAll},
		"whole: cy | All(cy)":                    {"include_members_of": []string{eng}, "exclude_users": []string{"ADA@example.com"}, "include_units": []string{unit}},
		"whole: -bob dee zoe | All(bob dee zoe)": {"exclude_members_of": []string{ops}, "include_groups": onlyAll},
		"whole: ada | Eng(ada)":                  {"exclude_units": []string{unit}, "exclude_groups": []string{"ops"}, "members_only": true},
	} {
		readtest.Want(t, f.open(t, settings), whole, want)
	}
	readtest.Fails(t, f.open(t, values{"exclude_members_of": []string{unit}}), whole, plugins.Rejected, "does not exist")
	readtest.Fails(t, f.open(t, values{"exclude_units": []string{eng}}), whole, plugins.Rejected, "does not exist")

	// These users do not change themselves.
	source := f.open(t, values{"include_members_of": []string{eng}, "include_groups": onlyAll})
	first := readtest.Want(t, source, whole, "whole: ada cy | All(ada cy)")
	f.RemoveMember(ops, "cy")
	f.AddMembers(ops, "zoe")
	readtest.Want(t, source, since(first), "changes: zoe gone:cy | All(ada zoe)")
}

func TestWhatGraphDoesNotShowIsAProblem(t *testing.T) {
	f := newFixture(t)
	f.SetUser("zoe", values{"accountEnabled": nil})
	f.SetGroup(ops, values{"visibility": "HiddenMembership"})
	readtest.Want(t, f.open(t, values{"exclude_groups": []string{"All"}}), whole, "whole: ada -bob cy dee !zoe | Eng(ada "+ops+") !"+ops)
	readtest.Fails(t, f.open(t, values{"exclude_members_of": []string{eng}}), whole, plugins.Down, "Member.Read.Hidden")
	readtest.Fails(t, f.open(t, values{"members_only": true}), whole, plugins.Down, "Member.Read.Hidden")
	readtest.Fails(t, f.open(t, nil), plugins.ReadRequest{Fields: []string{"id&$top=1"}}, plugins.Rejected, "has no field")
}

func TestTheAddressIsDirectoryConnectors(t *testing.T) {
	for _, c := range [][3]string{
		{"Ada@example.com", "a1@example.com", "ada@example.com"},
		{"", "A1@example.com", "a1@example.com"},
		{"ada@example.onmicrosoft.com", "a1@example.com", "a1@example.com"},
		{"guest@example.org", "guest_example.org#EXT#@example.onmicrosoft.com", "guest@example.org"},
		{"", "guest_example.org#EXT#@example.onmicrosoft.com", ""},
	} {
		if got := address(c[0], c[1]); got != c[2] {
			t.Errorf("%q: got %q", c, got)
		}
	}
}

func TestSettings(t *testing.T) {
	f := newFixture(t)
	readtest.Fails(t, f.open(t, values{"client_secret": "the-secrets-id"}), whole, plugins.Down, "AADSTS7000215")
	f.MoveToCloud("https://dod-graph.microsoft.us")
	readtest.Fails(t, f.open(t, nil), whole, plugins.Down, "AADSTS70011")
	readtest.Want(t, f.open(t, values{"cloud": "usgov_dod"}), whole, everything)

	graph, token, err := addresses(&plugins.Config{Settings: readtest.Settings(t, values{"cloud": "usgov", "tenant": "example.com"})})
	if got := fmt.Sprint(graph, token, err); got != "https://graph.microsoft.us https://login.microsoftonline.us/example.com/oauth2/v2.0/token <nil>" {
		t.Error(got)
	}
	for setting, value := range (values{"tenant": "../other", "include_members_of": []string{"Eng"}, "cloud": "moon"}) {
		if _, err := Plugin().OpenSourceLocal(t.Context(), readtest.Settings(t, f.settings, values{setting: value})); err == nil || !strings.HasPrefix(err.Error(), setting+": ") {
			t.Errorf("%s: got %v", setting, err)
		}
	}
}

func TestChangesAddUpToAWholeRead(t *testing.T) {
	f, random := newFixture(t), rand.New(rand.NewPCG(1, 1))
	settings := values{"exclude_members_of": []string{ops}}
	source, fresh := f.open(t, settings), f.open(t, settings)
	users, groups := []string{"ada", "bob", "cy", "dee", "zoe"}, []string{"all", eng, ops}
	apply := func(state map[string]plugins.Record, source plugins.Source, token string) string {
		read, err := readtest.Try(t, source, plugins.ReadRequest{Since: token})
		if err != nil {
			t.Fatal(err)
		}
		if read.Whole {
			clear(state)
		}
		for _, record := range append(read.Users, read.Groups...) {
			state[record.ID] = record
		}
		maps.DeleteFunc(state, func(_ string, record plugins.Record) bool { return record.Gone })
		return read.Token
	}
	got, want, token := map[string]plugins.Record{}, map[string]plugins.Record{}, ""
	for round := range 100 {
		user, group := users[random.IntN(len(users))], groups[random.IntN(len(groups))]
		changes := []func(){
			func() { f.SetUser(user, values{"accountEnabled": random.IntN(2) == 0, "surname": fmt.Sprint(round)}) },
			func() { f.AddMembers(group, user) },
			func() { f.RemoveMember(group, user) },
			func() { f.RemoveMember(ops, user) },
			func() { f.Delete(user) },
			func() { f.Restore(user) },
			func() { f.Replay(random.IntN(4)) },
		}
		for range 1 + random.IntN(3) {
			changes[random.IntN(len(changes))]()
		}
		token = apply(got, source, token)
		apply(want, fresh, "")
		if !reflect.DeepEqual(got, want) {
			t.Fatalf("round %d:\ngot  %v\nwant %v", round, got, want)
		}
	}
}
