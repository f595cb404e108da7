package mapping

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/plugins"
)

// TestMain fixes the seed. Flags on the command line are parsed later, and win.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "600", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

// outcome is what a rule comes to for the drawn user.
type outcome string

const (
	yes   outcome = "true"
	no    outcome = "false"
	fails outcome = "error"
)

// scenario is a user and a link, with the known result of each rule.
type scenario struct {
	scope, protect, license, deletes outcome
	user                             User
	link                             link.Account
}

// safetyRules read each outcome from the user, in ways that HCL might let an error slip through.
func safetyRules(t *testing.T) *Rules {
	spec := licensed(`tobool(user.locale) || user.userName == ""`)
	spec.Scope = expr(`user.userName != "" && (tobool(user.title) ? true : false)`)
	spec.Protect = expr(`tobool(user.userType) ? ["ann"] : []`)
	spec.OnDelete = expr(`tobool(user.timezone) ? "delete" : "disable"`)
	spec.OnDeactivate = spec.OnDelete
	spec.Attributes = attributes(map[string]string{"value": `tobool(user.nickName)`})
	spec.Groups.DefaultRole = choice("Staff")
	return compile(t, spec, app())
}

func drawScenario(t *rapid.T) scenario {
	outcomes := rapid.SampledFrom([]outcome{yes, no, fails})
	s := scenario{
		scope: outcomes.Draw(t, "scope"), license: outcomes.Draw(t, "license"), deletes: outcomes.Draw(t, "deletes"),
		protect: rapid.SampledFrom([]outcome{no, no, no, fails, yes}).Draw(t, "protect"),
	}
	s.user = userWith(fmt.Sprintf(`{"userName":"ann","title":%q,"userType":%q,"locale":%q,"timezone":%q,"nickName":%q}`,
		s.scope, s.protect, s.license, s.deletes, outcomes.Draw(t, "attribute")))
	if rapid.IntRange(0, 9).Draw(t, "damaged") == 5 {
		s.user.Document = []byte("{")
		s.scope, s.protect, s.license, s.deletes = fails, fails, fails, fails
	}
	switch rapid.IntRange(0, 3).Draw(t, "standing") {
	case 2:
		s.user = deactivated(s.user)
	case 3:
		s.user = deleted(s.user)
	}
	s.link = linked()
	s.link.State = rapid.SampledFrom([]link.State{link.Active, link.Disabled, link.None, link.Missing}).Draw(t, "state")
	for _, name := range []string{"a", "b"} {
		if rapid.Bool().Draw(t, "member") {
			s.user.Groups = append(s.user.Groups, group(name))
		}
		if rapid.Bool().Draw(t, "holder") {
			s.link.Roles[name] = link.Grant{Unconfirmed: rapid.Bool().Draw(t, "unconfirmed")}
		}
	}
	if rapid.Bool().Draw(t, "licensed") {
		withLicense(&s.link)
	}
	s.link.Switching = rapid.SampledFrom([]link.Switch{"", "", link.Enabling, link.Disabling, link.Deleting}).Draw(t, "switching")
	if s.link.State == link.None {
		s.link = link.Account{}
	}
	return s
}

func TestG4_DecideIsSafe(t *testing.T) {
	rules := safetyRules(t)
	rapid.Check(t, func(t *rapid.T) {
		s := drawScenario(t)
		before, _ := json.Marshal(s.link)
		d := rules.Decide(s.user, s.link)
		after, _ := json.Marshal(s.link)
		has := func(ops ...Op) bool {
			return slices.ContainsFunc(d.Steps, func(step Step) bool { return slices.Contains(ops, step.Op) })
		}
		never := func(broken bool, rule string) {
			if broken {
				t.Fatalf("%s: the steps are %q, for %s and %s", rule, plan(d), s.user.Document, before)
			}
		}
		leaver := !s.user.Active || s.user.Deleted || s.scope == no
		gives := has(Provision, Enable, AssignRole, GrantLicense)

		never(!leaver && has(Disable, Delete, Search), "a user who has not left is revoked")
		never(s.license != no && has(ReleaseLicense) && !leaver, "a licence goes although its condition is not false")
		never(leaver && gives, "a leaver is given access")
		never((s.scope == fails || s.protect == fails) && gives, "an error gives access")
		never(s.license != yes && has(GrantLicense), "a licence that is not due is granted")
		never((s.deletes != yes || s.protect == fails) && has(Delete), "an error deletes an account")
		never(s.protect == yes && has(writes...), "a protected account is touched")
		never(s.link.Linked() && has(Provision), "a linked user gets a second account")
		if s.protect != yes {
			mayBeActive := s.link.State == link.Active || s.link.Linked() && s.link.Switching != ""
			never(leaver && mayBeActive && !has(Disable, Delete), "a leaver keeps access")
			never(leaver && s.link.State == link.Missing && !has(Search), "a leaver's missing account is not looked for")
			never(leaver && s.link.State == link.None && s.scope != no && !has(Search) && len(d.Problems) == 0, "a leaver is passed over in silence")
			never(!leaver && s.scope == fails && len(d.Problems) == 0, "an error is not reported")
		}
		other := false
		for _, step := range d.Steps {
			never(step.Revocation && other, "a revocation waits behind another step")
			other = other || !step.Revocation && slices.Contains(writes, step.Op)
			if step.Op == RemoveRole {
				_, ours := s.link.Roles[step.Role.ID]
				never(!ours || !s.user.Deleted && slices.ContainsFunc(s.user.Groups, func(each Group) bool {
					return slices.ContainsFunc(each.Roles, func(role plugins.Role) bool { return role.ID == step.Role.ID })
				}), "a role goes that the IdP did not take away")
			}
		}
		never(string(before) != string(after), "the caller's link is changed")
		again := rules.Decide(s.user, d.Link)
		never(plan(again) != plan(d) || again.LinkChanged, "deciding twice differs")
	})
}
