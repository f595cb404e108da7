//go:build interop

package recipes

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/go-sql-driver/mysql"

	"github.com/scimbridge/scimbridge/internal/testutil/testserver"
)

var wordpressFolder = flag.String("wordpress", "", "the folder with WordPress's wp-settings.php")

// A site is WordPress itself, run by PHP's command line on a database that it has set up.
type site struct {
	t   *testing.T
	dsn string
}

func newSite(t *testing.T) site {
	s := site{t, testserver.MariaDB(t).NewDatabase(t)}
	equal(t, "the admin's id", ask[int](s, "install"), 1)
	return s
}

// ask runs an action of testdata/wordpress.php.
func ask[Answer any](s site, action ...string) (answer Answer) {
	s.t.Helper()
	db, err := mysql.ParseDSN(s.dsn)
	must(s.t, err)
	args := append([]string{"testdata/wordpress.php", *wordpressFolder, db.Addr, db.User, db.Passwd, db.DBName}, action...)
	var warnings bytes.Buffer
	php := exec.CommandContext(s.t.Context(), "php", args...)
	php.Stderr = &warnings
	output, err := php.Output()
	if err == nil {
		err = json.Unmarshal(output, &answer)
	}
	if err != nil {
		s.t.Fatalf("WordPress, %s: %v\n%s\n%s", action[0], err, output, &warnings)
	}
	return answer
}

type wordpressUser struct {
	ID, Manager                                int
	Login, Slug, Email, Name, LastName, Grants string
	CanEditOthers, Registered                  bool
}

func (s site) users() map[string]wordpressUser { return ask[map[string]wordpressUser](s, "users") }

func managedBy(ref string) object { return object{enterprise: object{"manager": object{"value": ref}}} }

func TestWordPress(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	oldHand := ask[int](s, "add", "grace.h", "Grace@example.com", "contributor")
	ask[json.RawMessage](s, "grant", "grace.h", "upload_files")
	ask[int](s, "add", "jsmith", "someone.else@example.org", "subscriber")
	r := startRecipe(t, "wordpress", "WORDPRESS_DSN="+s.dsn)
	r.Run("orphans", "acknowledge", r.target, "jsmith", "--reason", "A guest author")

	t.Log("a joiner whose manager has not arrived")
	john := r.join("john@example.com", "Jöhn", "Smith", managedBy("ext-grace@example.com"))
	r.SettleClean(r.target)
	want := wordpressUser{
		ID: 4, Login: "jsmith2", Slug: "jsmith2", Email: "john@example.com", Name: "Jöhn Smith", LastName: "Smith", Grants: "subscriber", Registered: true,
	}
	equal(t, "the joiner", s.users()["jsmith2"], want)
	equal(t, "an empty password works", ask[bool](s, "accepts", "jsmith2", ""), false)

	t.Log("the manager adopts her account")
	grace := r.join("grace@example.com", "Grace", "Hopper")
	r.settle()
	want.Manager = oldHand
	equal(t, "the joiner", s.users()["jsmith2"], want)
	adopted := s.users()["grace.h"]
	equal(t, "the adopted account", []string{adopted.Name, adopted.Slug}, []string{"Grace Hopper", "grace-h"})
	equal(t, "her password works", ask[bool](s, "accepts", "grace.h", "x"), true)

	t.Log("a rename, to text that PHP or a browser could take for more")
	r.Set(john, "userName", "jones@example.com")
	r.Set(john, `emails[type eq "work"].value`, "jones@example.com")
	r.Set(john, "displayName", "<b>John</b>")
	r.Set(john, "name.familyName", "a:1:{i:0;i:1;}")
	r.settle()
	want.Email, want.Name, want.LastName = "jones@example.com", "bJohn/b", "a:1:{i:0;i:1;}"
	equal(t, "the renamed user", s.users()["jsmith2"], want)

	t.Log("groups")
	editors := r.CreateGroup("Site Editors", john, grace)
	r.settle()
	want.Grants, want.CanEditOthers = "subscriber editor", true
	equal(t, "an editor", s.users()["jsmith2"], want)
	r.RemoveMembers(editors, grace)
	r.settle()
	equal(t, "what was given by hand, and the default role", s.users()["grace.h"].Grants, "contributor upload_files subscriber")

	t.Log("a leaver")
	credentials := string(ask[json.RawMessage](s, "equip", "jsmith2"))
	waysIn := func() string { return ask[string](s, "try", "jsmith2", "jones@example.com", credentials) }
	equal(t, "an employee's ways in", waysIn(), "password email cookie application reset role lost-password")
	credentials = string(ask[json.RawMessage](s, "equip", "jsmith2")) // trying them has replaced the reset key
	r.leave(john, "jones@example.com")
	equal(t, "a leaver's ways in", waysIn(), "")

	t.Log("a rehire, who is an author this time")
	john = r.rehire(john, "ext-john@example.com", "jones@example.com", "John", "Jones", managedBy(grace))
	r.CreateGroup("Site Authors", john)
	r.settle()
	want.Name, want.LastName, want.Grants, want.CanEditOthers = "John Jones", "Jones", "subscriber author", false
	equal(t, "the rehire", s.users()["jsmith2"], want)
	equal(t, "a rehire's ways in", waysIn(), "password email role lost-password")
	equal(t, "accounts", len(s.users()), 4)

	t.Log("a leaver whom the bridge has never managed")
	ask[int](s, "add", "old.timer", "old@example.com", "administrator")
	r.join("old@example.com", "Old", "Timer", object{"active": false})
	r.settle()
	equal(t, "his password works", ask[bool](s, "accepts", "old.timer", "x"), false)
	equal(t, "his roles", s.users()["old.timer"].Grants, "")
}

func TestManyJoinWordPressAtOnce(t *testing.T) {
	t.Parallel()
	const joiners = 30
	s := newSite(t)
	r := startRecipe(t, "wordpress", "WORDPRESS_DSN="+s.dsn)
	r.Run("pause", r.target)
	var ids []string
	for n := range joiners {
		ids = append(ids, r.join(fmt.Sprintf("smith%d@example.com", n), fmt.Sprint("J", n), "Smith", managedBy("boss@example.com")))
	}
	r.CreateGroup("Site Authors", ids...)
	r.Run("resume", r.target)
	r.settle()
	r.join("boss@example.com", "李", "王")
	r.CreateGroup("Site Editors", ids...)
	r.settle()

	users := s.users()
	equal(t, "accounts", len(users), joiners+2)
	equal(t, "the manager", users["boss"].Name, "李 王")
	for n := range joiners {
		login := "jsmith"
		if n > 0 {
			login += fmt.Sprint(n + 1)
		}
		equal(t, login+"'s manager", users[login].Manager, users["boss"].ID)
		equal(t, login+"'s roles", strings.TrimPrefix(users[login].Grants, "subscriber "), "author editor")
	}
}
