package creatio_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/google/uuid"

	"github.com/scimbridge/scimbridge/internal/bridgetest"
	simulator "github.com/scimbridge/scimbridge/internal/simulator/creatio"
	"github.com/scimbridge/scimbridge/plugins"
)

func TestTextStaysTextInFilters(t *testing.T) {
	s := newSite(t, simulator.Options{})
	conn := s.open(t)
	for _, login := range []string{`o'neil`, `x' or Name ne '`, `''`, `a"b\c`, `50%+a&$top=0#?`, `Straße 名前`, `a)b(c`} {
		req := joiner(login)
		find := plugins.FindRequest{Attributes: req.Attributes}
		equal(t, "before "+login+" exists", must(conn.Find(t.Context(), find))(t), plugins.FindResponse{})
		made := must(conn.Create(t.Context(), req))(t).Account
		if found := must(conn.Find(t.Context(), find))(t).Match; found == nil || found.Ref != made {
			t.Errorf("%s: found %+v, want %+v", login, found, made)
		}
		equal(t, "email", s.contact(t, login).Email, login+"@example.com")
	}
	wantError(t, errorOf(conn.Disable(t.Context(), account(uuid.NewString()+" or Active eq true"))), plugins.NotFound)
}

func TestACreateThatIsCutOffAnywhereIsFinishedAndNotRepeated(t *testing.T) {
	for _, step := range []string{"POST Contact", "UpdateOrCreateUser", "ActualizeAdminUnitInRole"} {
		t.Run(step, func(t *testing.T) {
			s := newSite(t, simulator.Options{})
			conn, req := s.open(t, "match_contacts", "false"), joiner("ada")
			s.on(step, func(_ http.ResponseWriter, _ bridgetest.Request, app func(http.ResponseWriter)) {
				bridgetest.DropReply(app)
			})
			wantError(t, errorOf(conn.Create(t.Context(), req)), plugins.TryAgain)
			s.SetFault(nil)

			// The user is renamed meanwhile, so only the key leads back.
			req.Attributes = joiner("lovelace").Attributes
			if found := must(conn.Find(t.Context(), plugins.FindRequest{Attributes: req.Attributes, Key: req.Key}))(t).Match; found == nil {
				must(conn.Create(t.Context(), req))(t)
			} else {
				must(conn.Update(t.Context(), plugins.UpdateRequest{Account: found.Ref, Changed: req.Attributes, Attributes: req.Attributes, Finish: found.Unfinished}))(t)
			}
			equal(t, "users and Contacts, with the Supervisor's", []int{len(s.Users()), len(s.Contacts())}, []int{2, 2})
			equal(t, "email", s.contact(t, "lovelace").Email, "lovelace@example.com")
			s.wantRoles(t, "lovelace", everyone)
		})
	}
}

func TestRefusals(t *testing.T) {
	s := newSite(t, simulator.Options{})
	conn, ada := s.open(t), s.addEmployee("ada", "")
	t.Run("an unknown id makes no user", func(t *testing.T) {
		gone := account(uuid.NewString())
		wantError(t, errorOf(conn.Disable(t.Context(), gone)), plugins.NotFound)
		wantError(t, errorOf(conn.Enable(t.Context(), gone)), plugins.NotFound)
		wantError(t, errorOf(conn.Update(t.Context(), plugins.UpdateRequest{Account: gone.Account, Changed: texts("phone", "1")})), plugins.NotFound)
		equal(t, "writes", s.writes(), nil)
	})
	t.Run("a login is not given twice", func(t *testing.T) {
		wantError(t, errorOf(conn.Update(t.Context(), plugins.UpdateRequest{Account: plugins.Ref{ID: ada}, Changed: texts("login", "SUPERVISOR")})), plugins.Conflict, simulator.Supervisor)
		wantError(t, errorOf(conn.Create(t.Context(), joiner("Ada"))), plugins.Conflict, ada)
		wantError(t, errorOf(conn.Create(t.Context(), joiner(strings.Repeat("a", 251)))), plugins.Rejected, "250")
		equal(t, "writes", s.writes(), nil)
	})
	t.Run("a refused user leaves no Contact", func(t *testing.T) {
		before := s.Contacts()
		s.on("UpdateOrCreateUser", reply(http.StatusOK, `{"UpdateOrCreateUserResult":"verboten"}`))
		wantError(t, errorOf(conn.Create(t.Context(), joiner("bob"))), plugins.Rejected, "verboten")
		equal(t, "Contacts", s.Contacts(), before)
	})
	t.Run("a reply without a result is no success", func(t *testing.T) {
		for _, body := range []string{``, `{}`, `{"UpdateOrCreateUserResult":null}`} {
			s.on("UpdateOrCreateUser", reply(http.StatusOK, body))
			wantError(t, errorOf(conn.Disable(t.Context(), account(ada))), plugins.TryAgain)
		}
	})
	t.Run("a 404 or an odd list does not mean that the user is gone", func(t *testing.T) {
		s.on("GET SysAdminUnit", reply(http.StatusNotFound, `{}`))
		wantError(t, errorOf(conn.Disable(t.Context(), account(ada))), plugins.Down)
		for _, body := range []string{`{}`, `{"value":[]}`, `{"value":[],"@odata.count":1}`} {
			s.on("GET SysAdminUnit", reply(http.StatusOK, body))
			wantError(t, errorOf(conn.Disable(t.Context(), account(ada))), plugins.TryAgain)
		}
	})
	t.Run("a delete ends access if either of its calls gets through", func(t *testing.T) {
		s.on("DeleteUser", reply(http.StatusForbidden, ""))
		wantError(t, errorOf(conn.Delete(t.Context(), account(s.addEmployee("cyd", "")))), plugins.Rejected, "403")
		equal(t, "active", s.user(t, "cyd").Active, false)
		s.on("UpdateOrCreateUser", reply(http.StatusOK, `{"UpdateOrCreateUserResult":"verboten"}`))
		must(conn.Delete(t.Context(), account(s.addEmployee("dee", ""))))(t)
		s.wantNoUser(t, "dee")
	})
	t.Run("the last administrator is not deleted", func(t *testing.T) {
		s.SetFault(nil)
		wantError(t, errorOf(conn.Delete(t.Context(), account(simulator.Supervisor))), plugins.Rejected, "Systemadministrator")
	})
}

func TestListingSurvivesShortPagesAndChanges(t *testing.T) {
	s := newSite(t, simulator.Options{MaxRows: 30})
	want := []string{"Supervisor"}
	for i := range 70 {
		want = append(want, fmt.Sprint("user", i))
		s.addEmployee(want[i+1], "", simulator.AllEmployees)
	}
	s.AddUser(simulator.User{Name: "customer", Type: simulator.PortalUser, External: true})
	conn, req := s.open(t), plugins.ListRequest{Roles: true, Attributes: []string{"login", "phone"}}
	var got []string
	for {
		page := must(conn.List(t.Context(), req))(t)
		for _, listed := range page.Accounts {
			got = append(got, listed.Name)
			equal(t, "attributes", listed.Attributes, texts("login", listed.Name, "phone", ""))
			equal(t, "roles", listed.Roles, s.user(t, listed.Name).Roles)
		}
		if req.Cursor = page.Next; req.Cursor == "" {
			break
		}
		// This moves every later row up by one.
		s.DeleteUser(page.Accounts[0].ID)
	}
	sameSet(t, "listed", got, want...)
}

func TestNewRolesGetATypeThatFitsTheParent(t *testing.T) {
	s := newSite(t, simulator.Options{})
	create := func(conn connector, name, parent string) simulator.Role {
		must(conn.CreateRole(t.Context(), plugins.CreateRoleRequest{Key: uuid.NewString(), Role: plugins.Role{Name: name, Parent: parent}}))(t)
		return s.role(t, name)
	}
	plain, functional := s.open(t), s.open(t, "role_type", "functional")
	division, function := create(plain, "O'Hare", simulator.AllEmployees), create(functional, "Approvers", simulator.AllEmployees)
	equal(t, "types", []simulator.UnitType{division.Type, function.Type, create(functional, "Gate", division.ID).Type, create(plain, "Senior", function.ID).Type},
		[]simulator.UnitType{simulator.Division, simulator.Functional, simulator.Division, simulator.Functional})
}

func TestALanguageThatTheSiteLacksIsANotice(t *testing.T) {
	s := newSite(t, simulator.Options{})
	conn, req := s.open(t), joiner("ada")
	req.Attributes["language"] = plugins.Text("ja-JP")
	made := must(conn.Create(t.Context(), req))(t)
	mentions(t, made.Notice, "ja-JP")
	must(conn.Update(t.Context(), plugins.UpdateRequest{Account: made.Account, Changed: texts("language", "da, fr-CA;q=0.8, en;q=0.7")}))(t)
	equal(t, "culture", s.user(t, "ada").Culture, "fr-FR")
}
