package target_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/testutil/memapp"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// generated makes a login of the display name, and gives each account a number.
var generated = []string{`match = ["email"]`, `on_create = {
	login = unique(user.displayName)
	uid   = sequence(100)
	home  = "/home/${on_create.login}"
}`}

func (h *harness) createNamed(name, base string) (id string) {
	h.t.Helper()
	address := name + "@example.com"
	return h.createProfile(profile{UserName: address, DisplayName: base, Active: true, Emails: []email{{address}}})
}

func (h *harness) addAccountWith(login string, values map[string]string) {
	h.app.AddAccount(login)
	h.app.EditAccount(login, func(account *plugins.Account) {
		for name, value := range values {
			account.Attributes[name] = plugins.Text(value)
		}
	})
}

// valuesByEmail lists some attributes of each account, after the local part of its email.
func (h *harness) valuesByEmail(names ...string) (rows []string) {
	for _, account := range h.app.Accounts() {
		row, _, _ := strings.Cut(account.Attributes[memapp.Email].String(), "@")
		for _, name := range names {
			row += " " + account.Attributes[name].String()
		}
		rows = append(rows, strings.TrimSpace(row))
	}
	slices.Sort(rows)
	return rows
}

func TestNewAccountsGetFreeValuesAsPlanned(t *testing.T) {
	for _, count := range []int{6, 40} {
		t.Run(fmt.Sprint(count), func(t *testing.T) {
			inProcess(t, memapp.Options{AllowsTwins: true, Latency: 10 * time.Millisecond}, func(t *testing.T, h *harness) {
				h.addAccountWith("JSmith2", map[string]string{"email": "other@example.com", "uid": "101"})
				rules := append(slices.Clone(generated), `protect = ["jsmith3"]`)
				h.start(append(slices.Clone(rules), "dry_run = true")...)
				wanted := []string{"other JSmith2 101"}
				for i := range count {
					h.createNamed(fmt.Sprint("p", i), "jsmith")
					if i > 0 {
						wanted = append(wanted, fmt.Sprintf("p%d jsmith%d %d /home/jsmith%[2]d", i, i+3, i+101))
					}
				}
				wanted = slices.Sorted(slices.Values(append(wanted, "p0 jsmith 100 /home/jsmith")))
				planned := []string{wanted[0]}
				for _, change := range h.plan(rules...).Changes {
					fields := map[string]string{}
					for _, field := range change.Fields {
						fields[field.Name] = field.To
					}
					planned = append(planned, fmt.Sprint(strings.TrimSuffix(change.User, "@example.com"), " ", fields["login"], " ", fields["uid"], " ", fields["home"]))
				}
				want(t, "the plan", slices.Sorted(slices.Values(planned)), wanted...)
				h.start(rules...)
				h.settleClean()
				want(t, "the accounts", h.valuesByEmail("login", "uid", "home"), wanted...)
			})
		})
	}
}

func TestValuesOfOnCreateAreNeverWrittenAgain(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.addAccountWith("old", map[string]string{"email": "bob@example.com", "uid": "7"})
		h.start(generated...)
		ada, _ := h.createNamed("ada", "alove"), h.createNamed("bob", "bray")
		h.settleClean()
		h.app.EditAccount("alove", func(account *plugins.Account) { account.Attributes["home"] = plugins.Text("/srv/ada") })
		h.editUser(ada, func(p *profile) { p.DisplayName, p.Title = "aking", "Countess" })
		h.settleClean()
		want(t, "the drift", h.reconcile(true))
		want(t, "the accounts", h.valuesByEmail("login", "uid", "home", "title"), "ada alove 100 /srv/ada Countess", "bob old 7")
	})
}

func TestNobodyGetsALeaversValues(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.addAccountWith("jsmith", map[string]string{"email": "adopted@example.com", "uid": "100"})
		h.start(append(slices.Clone(generated), `on_delete = "delete"`)...)
		leavers := []string{h.createNamed("adopted", "jsmith"), h.createNamed("made", "jsmith")}
		h.settleClean()
		for _, id := range leavers {
			h.deleteUser(id)
			h.settleClean()
			check(t, h.store.PurgeUser(t.Context(), h.name, id, false))
		}
		h.restart()
		h.createNamed("new", "jsmith")
		h.settleClean()
		want(t, "the accounts", h.valuesByEmail("login", "uid"), "new jsmith3 102")
	})
}

func TestARetryOfACreateKeepsItsValues(t *testing.T) {
	faults := map[string]memapp.Fault{
		"an error": {Err: memapp.ErrNoReply}, "a lost reply": {LoseReply: true}, "a late write": {Late: time.Minute},
		"throttling": {Err: &plugins.Error{Class: plugins.Throttled, Wait: time.Second}},
	}
	for name, fault := range faults {
		t.Run(name, func(t *testing.T) {
			inProcess(t, memapp.Options{AllowsTwins: true}, func(t *testing.T, h *harness) {
				h.start(generated...)
				h.injectOnce("Create", fault)
				ada := h.createNamed("ada", "jsmith")
				h.editUser(ada, func(p *profile) { p.DisplayName = "aking" })
				h.createNamed("bob", "jsmith")
				h.restart()
				time.Sleep(20 * time.Minute)
				h.settleClean()
				want(t, "the accounts", h.valuesByEmail("login", "uid", "home"), "ada jsmith 100 /home/jsmith", "bob jsmith2 101 /home/jsmith2")
			})
		})
	}
}

func TestARetryGivesWayToAnAccountThatWasMadeMeanwhile(t *testing.T) {
	inProcess(t, memapp.Options{AllowsTwins: true}, func(t *testing.T, h *harness) {
		h.start(generated...)
		h.injectOnce("Create", memapp.Fault{Err: memapp.ErrNoReply})
		ada := h.createNamed("ada", "jsmith")
		h.addAccountWith("jsmith", map[string]string{"email": "stranger@example.com"})
		h.settleClean()
		want(t, "the accounts", h.valuesByEmail("login", "uid", "home"), "ada jsmith2 100 /home/jsmith2", "stranger jsmith")
		h.setActive(false, ada)
		time.Sleep(20 * time.Minute)
		want(t, "the logins", h.app.Logins(), "-jsmith2", "jsmith")
	})
}

func TestARefusedCreateIsWorkedOutAgainOnceTheUserChanges(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start(generated...)
		h.inject("Create", "no good", memapp.Fault{Err: errRejected})
		ada, bob := h.createNamed("ada", "no good"), h.createNamed("bob", "")
		h.settle()
		if failures := h.failures(); len(failures) != 2 || !strings.Contains(failures[1].Cause+failures[0].Cause, "the text is empty") {
			t.Errorf("got the failures %+v, want the refused name and the empty one", failures)
		}
		h.editUser(ada, func(p *profile) { p.DisplayName = "ada" })
		h.editUser(bob, func(p *profile) { p.DisplayName = "bob" })
		h.settleClean()
		want(t, "the accounts", h.valuesByEmail("login", "uid"), "ada ada 100", "bob bob 101")
	})
}

func TestALoginWithoutUniqueIsNoProofAndGetsNoTwin(t *testing.T) {
	inProcess(t, memapp.Options{AllowsTwins: true}, func(t *testing.T, h *harness) {
		h.addAccountWith("jsmith", map[string]string{"email": "stranger@example.com"})
		h.start(`match = ["email"]`, "on_create = { login = user.displayName }")
		h.createNamed("ada", "jsmith")
		h.settle()
		want(t, "the accounts", h.valuesByEmail("login"), "stranger jsmith")
		if failures := h.failures(); len(failures) != 1 || !strings.Contains(failures[0].Cause, `account "jsmith" (id 1) has the login "jsmith"`) {
			t.Errorf("got the failures %+v, want a conflict that names the account", failures)
		}
	})
}

func TestALeaverWhoWasNeverLinkedIsFoundWithoutALogin(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.addAccountWith("old", map[string]string{"email": "ada@example.com"})
		h.addAccountWith("alove", map[string]string{"email": "stranger@example.com"})
		h.setActive(false, h.createNamed("ada", "alove"))
		h.start(generated...)
		h.settleClean()
		want(t, "the logins", h.app.Logins(), "-old", "alove")
		h.wantLeaver("ada@example.com", api.LeaverConfirmed)
	})
}

func TestARandomValueIsNewInEachTryAndIsKeptNowhere(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		rule := "on_create = { pass = random_password() }"
		h.start(rule, "dry_run = true")
		ada := h.createNamed("ada", "")
		plan := h.plan(rule)
		if !slices.Contains(plan.Changes[0].Fields, api.FieldChange{Name: "pass", To: "(secret)"}) {
			t.Errorf("got the plan %+v, want it to say that pass is secret", plan.Changes)
		}
		var kept []any
		h.app.SetFault(func(call memapp.Call) (fault memapp.Fault) {
			if call.Method == "Create" {
				intent, _ := h.store.Link(t.Context(), h.name, ada)
				if kept = append(kept, intent); len(kept) == 1 {
					return memapp.Fault{Err: memapp.ErrNoReply}
				}
				fault.LoseReply = true
			}
			return fault
		})
		h.start(rule)
		h.settleClean()
		creates := h.calls("Create")
		if len(creates) != 2 || creates[0].Changed["pass"] == creates[1].Changed["pass"] || len(h.app.Accounts()) != 1 {
			t.Fatalf("got the creates %+v and the accounts %v, want two passwords and one account", creates, h.app.Logins())
		}
		linked, err := h.store.Link(t.Context(), h.name, ada)
		check(t, err)
		all, err := json.Marshal(append(kept, linked, h.events(), h.log.tail(1000)))
		check(t, err)
		for _, create := range creates {
			if password := create.Changed["pass"].String(); len(password) != 32 || strings.Contains(string(all), password) {
				t.Errorf("the password %q is not 32 characters long, or is in %s", password, all)
			}
		}
	})
}

func TestAValueThatTheConnectorCannotWriteIsNotRecorded(t *testing.T) {
	inProcess(t, memapp.Options{Unwritable: "title"}, func(t *testing.T, h *harness) {
		h.start()
		ada := h.createProfile(profile{UserName: "ada", Title: "Countess", Active: true})
		h.settle()
		h.editUser(ada, func(p *profile) { p.Title, p.UserName = "Analyst", "ada.king" })
		h.settle()
		linked, err := h.store.Link(t.Context(), h.name, ada)
		check(t, err)
		if failures := h.failures(); len(failures) != 1 || !strings.Contains(failures[0].Cause, "cannot change title") || !linked.Attributes["title"].IsZero() {
			t.Errorf("got the failures %+v and the applied values %v, want the title failed and not applied", failures, linked.Attributes)
		}
		want(t, "the logins", h.app.Logins(), "ada.king")
	})
}

func TestNobodyGetsTheValuesOfAnAdoptedAccountThatWasDeletedByHand(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.addAccountWith("jsmith", map[string]string{"email": "adopted@example.com", "uid": "100"})
		h.start(generated...)
		leaver := h.createNamed("adopted", "jsmith")
		h.settleClean()
		h.app.DeleteAccount("jsmith")
		h.setActive(false, leaver)
		time.Sleep(time.Hour)
		h.createNamed("new", "jsmith")
		h.settleClean()
		want(t, "the accounts", h.valuesByEmail("login", "uid"), "new jsmith2 101")
	})
}

func TestAUserWhoReturnsGetsTheirOwnValuesBack(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start(append(slices.Clone(generated), `on_deactivate = "delete"`)...)
		ada := h.createNamed("ada", "jsmith")
		for i := range 25 {
			h.createNamed(fmt.Sprint("p", i), "jsmith")
		}
		h.settleClean()
		before := h.valuesByEmail("login", "uid")
		h.setActive(false, ada)
		h.settleClean()
		h.setActive(true, ada)
		h.settleClean()
		want(t, "the accounts", h.valuesByEmail("login", "uid"), before...)
	})
}

func TestAUserWhoMayBeAnotherPersonGetsNewValues(t *testing.T) {
	inProcess(t, memapp.Options{}, func(t *testing.T, h *harness) {
		h.start(append(slices.Clone(generated), `on_deactivate = "delete"`)...)
		ada := h.createNamed("ada", "jsmith")
		h.settleClean()
		h.setActive(false, ada)
		h.settleClean()
		h.update(ada, func(user *queue.User, p *profile) {
			p.Active, p.ExternalID, user.Standing.Replaced = true, "another", time.Now()
		})
		h.settleClean()
		want(t, "the accounts", h.valuesByEmail("login", "uid"), "ada jsmith2 101")
	})
}
