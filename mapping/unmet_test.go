package mapping

import (
	"strings"
	"testing"

	"github.com/zclconf/go-cty/cty"

	"github.com/scimbridge/scimbridge/internal/link"
)

func TestAnUnmetScopeNamesItsFailingParts(t *testing.T) {
	user := userWith(`{"userName":"ann","title":"Clerk","emails":[{"value":"a@x.test"}],"urn:acme:2.0:User":{"grade":3}}`, group("Staff"))
	const hidden = "hidden, as it overlaps with a value from env() or file()"
	for _, c := range []struct{ scope, secret, want string }{
		{scope: `user.title == "Clerk"`},
		{scope: `false`, want: `false`},
		{scope: `user.title == "Cook"`, want: `user.title == "Cook" | user.title: "Clerk"`},
		{scope: "(user.title == \"Clerk\" &&\n contains(user.groups, \"Sales\"))", want: `contains(user.groups, "Sales") | user.groups: ["Staff"]`},
		{
			scope: `user.userName == "ann" && (user.locale == "fi" || attr("urn:acme:2.0:User:grade") > 5)`,
			want:  `user.locale == "fi" | user.locale: empty ; attr("urn:acme:2.0:User:grade") > 5 | attr("urn:acme:2.0:User:grade"): 3`,
		},
		{scope: `user.active && attr("urn:acme:2.0:User:staff")`, want: `attr("urn:acme:2.0:User:staff") | attr("urn:acme:2.0:User:staff"): empty`},
		{scope: `!(user.title == "Clerk" || user.title == "Cook")`, want: `!(user.title == "Clerk" || user.title == "Cook") | user.title: "Clerk"`},
		{scope: `length([for g in user.groups : g if g == "A"]) > 0`, want: `length([for g in user.groups : g if g == "A"]) > 0 | user.groups: ["Staff"]`},
		{scope: `user.title == env("X")`, secret: "hunter2", want: `user.title == env("X") | user.title: "Clerk"`},
		{scope: `user.title != env("X")`, secret: "Clerk", want: `user.title != env("X") | user.title: ` + hidden},
		{scope: `!contains(split(",", env("X")), lower(user.title))`, secret: "cook,clerk", want: `!contains(split(",", env("X")), lower(user.title)) | user.title: ` + hidden},
	} {
		scope := expr(c.scope)
		scope.Range.Start.Byte = 40
		if c.secret != "" {
			scope.Loaded = map[int]cty.Value{40 + strings.Index(c.scope, "env("): cty.StringVal(c.secret)}
		}
		rules := compile(t, Spec{Scope: scope}, app())
		decision := rules.Decide(user, link.Account{})
		var parts []string
		for _, unmet := range decision.UnmetScope() {
			for _, value := range unmet.Values {
				unmet.Condition += " | " + value.Name + ": " + value.Value
			}
			parts = append(parts, unmet.Condition)
		}
		if got := strings.Join(parts, " ; "); got != c.want {
			t.Errorf("%s:\n got %s\nwant %s", c.scope, got, c.want)
		}
		if leaver := rules.Decide(deactivated(user), link.Account{}); leaver.UnmetScope() != nil {
			t.Errorf("%s: the scope is not why a deactivated user is out", c.scope)
		}
	}
}
