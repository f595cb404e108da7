package sql

import (
	"maps"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/plugins/plugintest"
)

const (
	flaglessTable = "CREATE TABLE staff (id SERIAL, login VARCHAR(60), mail VARCHAR(80) NOT NULL DEFAULT '', pass VARCHAR(60), since TIMESTAMP NULL)"
	metaTableSQL  = "CREATE TABLE meta (staff_id INT, k VARCHAR(60), v TEXT, FOREIGN KEY (staff_id) REFERENCES staff (id))"
	allMeta       = "SELECT k, v FROM meta WHERE k NOT LIKE '%hidden%' ORDER BY staff_id, k"
)

var editor, author = plugins.Role{ID: "editor", Name: "editor"}, plugins.Role{ID: "author", Name: "author"}

// metaSettings are for an app without an active column, which keeps much in a table of keys.
func (a *app) metaSettings(layers ...texts) plugins.Settings {
	settings := a.settings(texts{
		"active_column": "", "created_column": "since", "roles_column": "caps", "roles_format": "php_keys",
		"meta_table": "meta", "meta_user_column": "staff_id", "meta_key_column": "k", "meta_value_column": "v", "meta_format": "php",
	})
	for key, list := range map[string][]string{
		"meta_keys": {"name", "caps", "sessions"}, "roles": {"editor", "author"}, "disable_hides": {"pass", "MAIL", "caps"}, "disable_erases": {"sessions"},
	} {
		settings[key] = expect.Must(plugins.ValueOf(list))(a)
	}
	maps.Copy(settings, valuesOf(layers...))
	return settings
}

func TestConformanceWithAMetaTable(t *testing.T) {
	on(t, func(a *app) {
		a.exec(flaglessTable, metaTableSQL)
		plugintest.Run(a.T, Plugin(), plugintest.Options{
			Settings: a.metaSettings(), Attributes: valuesOf(texts{"name": "{text}", "mail": "{text}"}), Roles: []string{"editor", "author"},
			Unusable: []plugins.Settings{valuesOf(texts{"meta_table": "missing"})},
			SetByHand: func(account plugins.Ref) func() bool {
				a.exec("INSERT INTO meta VALUES (" + account.ID + ", 'theme', 'dark')")
				return func() bool {
					return a.read("SELECT v FROM meta WHERE k = 'theme' AND staff_id = "+account.ID) == "dark"
				}
			},
		})
		a.want("SELECT count(*) FROM meta", "0")
	})
}

func TestWhatGivesAccessIsHiddenWhileAnAccountIsDisabled(t *testing.T) {
	on(t, func(a *app) {
		a.exec(flaglessTable, metaTableSQL)
		c := a.openWith(a.metaSettings(texts{"update_sql": "UPDATE staff SET login = :login, mail = :mail WHERE id = :id"}))
		ada := expect.Must(c.tryCreate(texts{"login": "ada", "mail": "ada@example.com", "pass": "hash", "name": "Ada"}, editor))(a).Account
		a.want("SELECT count(*) FROM staff WHERE since > '2020-01-01'", "1")
		a.exec("INSERT INTO meta VALUES (1, 'sessions', 'one'), (1, 'sessions', 'two')")
		succeeds(a, c.disable(ada))

		// A disabled account follows changes, and none of them gives access.
		succeeds(a, errorOf(c.change(ada, texts{"mail": "eva@example.com"})))
		ada = expect.Must(c.change(ada, texts{"login": "eva"}))(a).Account
		succeeds(a, c.assign(ada, author))
		succeeds(a, c.unassign(ada, editor))
		a.want("SELECT login, mail, pass FROM staff", "eva||")
		a.want(allMeta, "name|Ada")
		found := expect.Must(c.Find(a.Context(), plugins.FindRequest{Attributes: expect.Texts("mail", "EVA@example.com"), Also: []string{"mail"}}))(a)
		expect.Equal(a.T, "found by the hidden address", found.Similar, []plugins.Account{{Ref: ada, Attributes: expect.Texts("mail", "eva@example.com")}})

		a.exec("UPDATE staff SET pass = 'by hand'")
		expect.Equal(a.T, "active with a new password", expect.Must(c.get(ada))(a).Active, true)
		succeeds(a, c.disable(ada))
		a.want("SELECT mail, pass FROM staff", "|")
		succeeds(a, c.enable(ada))
		a.want("SELECT mail, pass FROM staff", "eva@example.com|by hand")
		a.want("SELECT k, v FROM meta ORDER BY k", `caps|a:1:{s:6:"author";b:1;}; name|Ada`)
	})
}

func TestTextStaysTextWhereTheAppUnserialises(t *testing.T) {
	a := newApp(t, onSQLite)
	a.exec(flaglessTable, metaTableSQL)
	c := a.openWith(a.metaSettings())
	ada := c.create("ada")
	for text, stored := range map[string]string{
		`O:1:"X":0:{}`: `s:12:"O:1:"X":0:{}";`, ` s:2:"é";`: `s:10:" s:2:"é";";`, "N;": `s:2:"N;";`, "Re: Ada": "Re: Ada", "": "",
	} {
		succeeds(t, errorOf(c.change(ada, texts{"name": text})))
		a.want("SELECT v FROM meta", stored)
		listed := expect.Must(c.List(t.Context(), plugins.ListRequest{Attributes: []string{"name"}}))(t).Accounts[0]
		expect.Equal(t, "the listed name", listed.Attributes["name"].String(), text)
		found := expect.Must(c.Find(t.Context(), plugins.FindRequest{Attributes: expect.Texts("login", "bob", "name", text), Also: []string{"name"}}))(t)
		expect.Equal(t, "found by "+text, len(found.Similar) == 1, text != "")
	}
}

func TestAListOfRolesKeepsItsOtherEntries(t *testing.T) {
	for _, c := range []struct{ format, before, after string }{
		{"php_keys", `a:3:{s:5:"é";}";b:0;s:6:"editor";s:1:"1";s:1:"x";i:7;}`, `a:3:{s:5:"é";}";b:0;s:1:"x";i:7;s:6:"author";b:1;}`},
		{"commas", "x y, editor, z", "x y, z,author"},
		{"php_keys", `a:1:{s:6:"editor";a:0:{}}`, ""},
		{"php_keys", `a:2:{s:6:"editor";b:1;}`, ""},
		{"php_keys", `a:1:{s:60:"editor";b:1;}`, ""},
	} {
		a := newApp(t, onSQLite)
		a.exec("CREATE TABLE staff (id SERIAL, login TEXT, enabled INT, caps TEXT)", "INSERT INTO staff VALUES (1, 'ada', 1, '"+c.before+"')")
		settings, ada := a.settings(texts{"roles_column": "caps", "roles_format": c.format}), plugins.Ref{ID: "1"}
		settings["roles"] = expect.Must(plugins.ValueOf([]string{"editor", "author"}))(t)
		target := a.openWith(settings)
		if c.after == "" {
			fails(t, target.assign(ada, author), plugins.Rejected, "correct it in the app")
			expect.Role(t, target.connector, ada, editor, expect.Unknown)
			succeeds(t, target.disable(ada))
			a.want("SELECT caps FROM staff", c.before)
			continue
		}
		succeeds(t, target.assign(ada, author))
		succeeds(t, target.unassign(ada, editor))
		a.want("SELECT caps FROM staff", c.after)
		fails(t, errorOf(target.change(ada, texts{"caps": "editor"})), plugins.Rejected, "roles_column")
	}
}

func TestMistakesAboutTheMetaTableAreNamed(t *testing.T) {
	a := newApp(t, onSQLite)
	a.exec(flaglessTable, metaTableSQL)
	for words, wrong := range map[string]texts{
		`no column "pas", which disable_hides`:     {"disable_hides": "pas"},
		`no column "tokens", which disable_erases`: {"disable_erases": "tokens"},
		`no column "cap", which roles_column`:      {"roles_column": "cap"},
		"no column for text":                       {"disable_hides": "since"},
		`meta_keys has "login"`:                    {"meta_keys": "login"},
		"cannot have the id_column":                {"disable_hides": "login"},
		"without an active_column":                 {"active_column": "since"},
		"a rename does not change":                 {"id_column": "login"},
	} {
		opened, err := Plugin().OpenLocal(t.Context(), a.metaSettings(wrong))
		if err == nil {
			err = opened.Check(t.Context())
			succeeds(t, opened.(*connector).Close())
		}
		if err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
}
