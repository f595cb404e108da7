//go:build linux

package main

import (
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/go-ldap/ldap/v3"
	"github.com/jackc/pgx/v5"

	"github.com/scimbridge/scimbridge/internal/testutil/testserver"
)

// These servers count their requests themselves.

func startSQL(f *fixture) countedApp {
	db, err := startPostgres(f.ctx, os.TempDir(), "--shared_preload_libraries=pg_stat_statements", "--fsync=off")
	f.check(err)
	f.Cleanup(db.stop)
	dsn := db.url + "/postgres?sslmode=disable"
	conn, err := pgx.Connect(f.ctx, dsn)
	f.check(err)
	f.Cleanup(func() { _ = conn.Close(f.ctx) })
	exec := func(statement string, args ...any) {
		_, err := conn.Exec(f.ctx, statement, args...)
		f.check(err)
	}
	number := func(query string) (n int) {
		f.check(conn.QueryRow(f.ctx, query).Scan(&n))
		return n
	}
	exec(`SET pg_stat_statements.track = 'none'; CREATE EXTENSION pg_stat_statements;
		CREATE TABLE staff (id SERIAL PRIMARY KEY, login TEXT UNIQUE, full_name TEXT, enabled BOOLEAN);
		CREATE TABLE roles (id SERIAL PRIMARY KEY, title TEXT);
		CREATE TABLE staff_roles (staff_id INT, role_id INT, PRIMARY KEY (staff_id, role_id))`)
	return countedApp{
		config: fmt.Sprintf(`attributes = { full_name = user.displayName }
			groups { mode = "mirror" }
			settings {
				driver = "postgres"
				dsn = %q
				table = "staff"
				id_column = "id"
				match_column = "login"
				active_column = "enabled"
				role_table = "roles"
				role_id_column = "id"
				role_name_column = "title"
				membership_table = "staff_roles"
				membership_user_column = "staff_id"
				membership_role_column = "role_id"
			}`, dsn),
		changeable: "displayName",
		addAccount: func(name string) { exec("INSERT INTO staff (login, enabled) VALUES ($1, true)", name+domain) },
		requests: func() int {
			return number(`SELECT coalesce(sum(calls), 0)::int FROM pg_stat_statements WHERE query ~* '^\s*(SELECT|INSERT|UPDATE|DELETE|WITH)'`)
		},
		state: func() appState {
			return appState{number("SELECT count(*) FROM staff WHERE enabled"), number("SELECT count(*) FROM staff_roles")}
		},
	}
}

func startLDAP(f *fixture) countedApp {
	const people, groups = "ou=people," + testserver.SlapdBase, "ou=groups," + testserver.SlapdBase
	server := testserver.Slapd(f, testserver.SlapdOptions{
		Modules: []string{"ppolicy"}, Database: "overlay ppolicy\ndatabase monitor",
		Entries: "dn: " + people + "\nobjectClass: organizationalUnit\n\ndn: " + groups + "\nobjectClass: organizationalUnit\n\n" +
			"dn: cn=policy," + testserver.SlapdBase + "\nobjectClass: device\nobjectClass: pwdPolicy\npwdAttribute: userPassword\n",
	})
	admin, own := server.Admin(f), 0
	search := func(base, filter string, attributes ...string) []*ldap.Entry {
		own++
		result, err := admin.Search(&ldap.SearchRequest{BaseDN: base, Scope: ldap.ScopeSingleLevel, Filter: filter, Attributes: attributes})
		f.check(err)
		return result.Entries
	}
	return countedApp{
		config: fmt.Sprintf("settings {\nurl = %q\nca_file = %q\nbind_dn = %q\npassword = %q\nusers_dn = %q\ngroups_dn = %q\n}",
			server.TLSURL, server.CAFile, server.AdminDN, server.Password, people, groups),
		changeable: "displayName",
		addAccount: func(name string) {
			entry := ldap.NewAddRequest("uid="+name+domain+","+people, nil)
			for attribute, value := range map[string]string{"objectClass": "inetOrgPerson", "cn": "Sam " + name, "sn": name, "mail": name + domain} {
				entry.Attribute(attribute, []string{value})
			}
			own++
			f.check(admin.Add(entry))
		},
		requests: func() (n int) {
			for _, kind := range search("cn=Operations,cn=Monitor", "(!(|(cn=Bind)(cn=Unbind)))", "monitorOpInitiated") {
				count, err := strconv.Atoi(kind.GetAttributeValue("monitorOpInitiated"))
				f.check(err)
				n += count
			}
			return n - own
		},
		state: func() appState {
			s := appState{active: len(search(people, "(!(pwdAccountLockedTime=*))", "1.1"))}
			for _, group := range search(groups, "(member=*)", "member") {
				for _, member := range group.GetAttributeValues("member") {
					if strings.HasSuffix(member, people) {
						s.memberships++
					}
				}
			}
			return s
		},
	}
}
