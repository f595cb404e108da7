package scim_test

import (
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
	"github.com/scimbridge/scimbridge/plugins"
)

const managerID = enterprise + ":manager.value"

func TestTheManagerIsWrittenChangedClearedAndReadBack(t *testing.T) {
	for name, o := range modes {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, o)
			managers := r.newUserIDs(2)
			user := r.created(texts{"userName": ada, managerID: managers[0], enterprise + ":department": "Labs"})
			shows := func(want string) {
				t.Helper()
				holds(t, r.only(t, ada), texts{managerID: want, enterprise + ":department": "Labs"})
				got := expect.Must(r.c.Get(t.Context(), plugins.AccountRequest{Account: user, Attributes: values(texts{managerID: want})}))(t)
				expect.Equal(t, "the manager that Get shows", got.Attributes[managerID], plugins.Text(want))
				listed := expect.Must(r.list(plugins.ListRequest{Attributes: []string{managerID}}))(t)
				expect.Equal(t, "the listed manager", listed[2].Attributes[managerID], plugins.Text(want))
			}
			setManager := func(manager any) {
				r.EditUser(user.ID, func(doc document) { doc[enterprise].(document)["manager"] = manager })
			}
			asTheAppKeepsIt := document{"value": managers[0], "displayName": "First", "$ref": "../Users/first"}
			shows(managers[0])
			setManager(managers[0])
			expect.Equal(t, "a bare id", expect.Must(r.list(plugins.ListRequest{Attributes: []string{managerID}}))(t)[2].Attributes[managerID], plugins.Text(managers[0]))
			setManager(asTheAppKeepsIt)
			shows(managers[0])

			r.Forget()
			r.updated(user, texts{managerID: managers[1]})
			shows(managers[1])
			if body := r.Writes()[0].Body; strings.Contains(body, "First") || strings.Contains(body, "manager.value") {
				t.Errorf("the manager is not sent whole and alone: %s", body)
			}

			setManager(asTheAppKeepsIt)
			r.updated(user, texts{managerID: ""})
			shows("")
			expect.Equal(t, "what is left of the manager", r.only(t, ada).Document[enterprise].(document)["manager"], nil)
			r.updated(user, texts{managerID: managers[0]})
			shows(managers[0])
		})
	}
}

func TestTheManualsManagerFollowsTheIdP(t *testing.T) {
	t.Parallel()
	line := `"` + managerID + `" = account(user.enterprise.manager.value).id`
	expect.Mentions(t, manual(t), line)
	mapping := "attributes = {\n" + line + "\n}"
	targets := []target{fromManual(t, "patch", options{}, mapping), fromManual(t, "put", options{NoPatch: true}, mapping)}
	b := bridgetest.Start(t, configOf(targets...))
	wantManager := func(name string) {
		t.Helper()
		for _, a := range targets {
			b.SettleClean(a.name)
			var id string
			if name != "" {
				id = a.only(t, name).ID
			}
			holds(t, a.only(t, ada), texts{managerID: id})
			expect.Equal(t, "drift", driftOf(t, b, a), "")
		}
	}
	user := b.CreateUser(ada, object{enterprise: object{"manager": object{"value": "first@example.com"}}})
	wantManager("")
	b.CreateUser("first@example.com")
	wantManager("first@example.com")
	second := b.CreateUser("second@example.com")
	b.Set(user, managerID, second)
	wantManager("second@example.com")
	b.DeleteUser(second)
	wantManager("")
}
