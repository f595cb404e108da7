package sql

import (
	"fmt"
	"testing"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	"github.com/scimbridge/scimbridge/plugins"
)

func TestManyMembersChangeInOneTransaction(t *testing.T) {
	on(t, func(a *app) {
		a.exec("CREATE TABLE staff (id INTEGER PRIMARY KEY, login VARCHAR(60), enabled INT)", rolesTable, twoRoles, grantsTable,
			"INSERT INTO staff VALUES (1, 'ada', 1), (2, 'bob', 1), (3, 'heir', 1), (5, 'eve', 1), (6, 'other', 1)")
		const members = "SELECT staff_id, role_id FROM staff_roles ORDER BY 1, 2"
		// Carl's id has passed on, and Dan's row is gone.
		req := plugins.MembersRequest{Role: agents, Accounts: []plugins.Ref{{ID: "1", Name: "ada"}, {ID: "2", Name: "bob"}, {ID: "3", Name: "carl"}, {ID: "4", Name: "dan"}, {ID: "5", Name: "eve"}}}
		for _, own := range []texts{nil, {
			"assign_role_sql": "INSERT INTO staff_roles VALUES (:id, :role_id)",
			"remove_role_sql": "DELETE FROM staff_roles WHERE staff_id = :id AND role_id = :role_id",
		}} {
			a.exec("DELETE FROM staff_roles", "INSERT INTO staff_roles VALUES (1, 1), (1, 2), (6, 1)")
			c := a.open(withRoles, own)
			expect.Equal(a.T, "added", expect.Must(c.AddMembers(a.Context(), req))(a).Done, []string{"1", "2", "5"})
			a.want(members, "1|1; 1|2; 2|1; 5|1; 6|1")
			expect.Equal(a.T, "no members", expect.Must(c.ConfirmRemoved(a.Context(), req))(a).Done, []string{"3", "4"})
			expect.Equal(a.T, "removed", expect.Must(c.RemoveMembers(a.Context(), req))(a).Done, []string{"1", "2", "5"})
			a.want(members, "1|2; 6|1")
			expect.Equal(a.T, "no members", expect.Must(c.ConfirmRemoved(a.Context(), req))(a).Done, req.IDs())
		}
		picky := a.open(withRoles, texts{"assign_role_sql": "INSERT INTO staff_roles SELECT id, 1 FROM staff WHERE id = :id AND login <> 'eve' AND :role_name = 'Agents'"})
		fails(a, errorOf(picky.AddMembers(a.Context(), req)), plugins.Rejected, "the new membership")
		a.want(members, "1|2; 6|1")
	})
}

func TestAHundredMembersCostTheStatementsOfOne(t *testing.T) {
	a, meter := newApp(t, onPostgres), &expect.Meter{}
	a.exec(staffTable, rolesTable, twoRoles, grantsTable, "INSERT INTO staff (login) SELECT n FROM generate_series(1, 100) n")
	c, req := a.open(withRoles, texts{"dsn": a.metered(meter)}), plugins.MembersRequest{Role: agents}
	for n := range 100 {
		req.Accounts = append(req.Accounts, plugins.Ref{ID: fmt.Sprint(n + 1)})
	}
	succeeds(t, errorOf(c.AddMembers(t.Context(), req)))
	a.want("SELECT count(*) FROM staff_roles", "100")
	succeeds(t, errorOf(c.RemoveMembers(t.Context(), req)))
	a.want("SELECT count(*) FROM staff_roles", "0")
	cost, _ := meter.Take()
	expect.Equal(t, "reads + writes", cost, "14 + 2")
}

func TestACollationHidesNoMemberAndMakesNoTwin(t *testing.T) {
	on(t, func(a *app) {
		a.exec("CREATE TABLE staff (login VARCHAR(60), enabled INT)", "CREATE TABLE staff_roles (staff_id VARCHAR(60), role_id INT)", rolesTable, twoRoles,
			"INSERT INTO staff VALUES ('josé', 1), ('bob', 1)", "INSERT INTO staff_roles VALUES ('JOSE ', 1)")
		c := a.open(withRoles, texts{"id_column": "login"})
		req := plugins.MembersRequest{Role: agents, Accounts: []plugins.Ref{{ID: "josé"}, {ID: "BOB"}}}
		expect.Equal(a.T, "no members", expect.Must(c.ConfirmRemoved(a.Context(), req))(a).Done, []string{"BOB"})
		expect.Equal(a.T, "removed", expect.Must(c.RemoveMembers(a.Context(), req))(a).Done, req.IDs())
		a.want("SELECT count(*) FROM staff_roles", "0")
		// A listing would show no jose.
		fails(a, errorOf(c.tryCreate(texts{"login": "jose"})), plugins.Conflict, "josé")
	}, onMariaDB)
}
