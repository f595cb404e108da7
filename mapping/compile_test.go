package mapping

import (
	"strings"
	"testing"

	"github.com/hashicorp/hcl/v2"
	"github.com/zclconf/go-cty/cty"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/plugins"
)

func expectRefusal(t *testing.T, spec Spec, description plugins.Description, want string) *hcl.Diagnostic {
	t.Helper()
	rules, diags := Compile(spec, description)
	if rules != nil || len(diags) != 1 {
		t.Fatalf("want one mistake, got %v", diags.Errs())
	}
	expectText(t, diags[0].Summary+". "+diags[0].Detail, want)
	return diags[0]
}

func TestMistakesInAnExpressionAreFoundAtLoad(t *testing.T) {
	for source, want := range map[string]string{
		`user.username`:                         `user has no attribute "username". Did you mean user.userName?`,
		`user.department`:                       `Did you mean user.enterprise.department?`,
		`user.firstName`:                        `Did you mean user.name.givenName?`,
		`user.mail`:                             `Did you mean user.email?`,
		`user.name.givenname`:                   `Did you mean "givenName"?`,
		`user.shoeSize`:                         `read a custom one with attr(`,
		`user.password`:                         `never stored`,
		`attr("password")`:                      `never stored`,
		`User.title`:                            `Did you mean "user"?`,
		`title`:                                 `Did you mean user.title?`,
		`True`:                                  `Write it in lower case`,
		`user.emails.value`:                     `user.emails[0].value for the first entry`,
		`user.title.x`:                          `is text, and has no such part`,
		`user.emails[*].valu`:                   `Did you mean "value"?`,
		`[for e in user.emails : e.valu]`:       `Did you mean "value"?`,
		`true ? "a" : user.titel`:               `Did you mean user.title?`,
		`try(user.titel, "")`:                   `Did you mean user.title?`,
		`attr("name.givenNam")`:                 `did you mean "givenName"?`,
		`attr("emails[typ eq \"work\"].value")`: `did you mean "type"?`,
		`attr("emails[type eq work")`:           `bad path`,
		`attr("urn:ietf:params:scim:schemas:extension:enterprise:2.0:User:divsion")`:   `did you mean "division"?`,
		`attr("urn:ietf:params:scim:schemas:extensions:enterprise:2.0:User:division")`: `nearly the standard`,
		`lowr(user.title)`:                    `Did you mean "lower"?`,
		`lower(user.title, "x")`:              `Too many function arguments`,
		`lower(user.groups)`:                  `string required`,
		`regexmatch("(?=a)", user.title)`:     `no lookaround`,
		`replace(user.title, "/[0-9]+/", "")`: `Use regexreplace()`,
		`user.title + " " + user.locale`:      `+ adds numbers, not text`,
		`user.title + user.locale`:            `+ adds numbers, not text`,
		`user.groups > 1`:                     `a list, not a number`,
		`user.title > "M"`:                    `not a number`,
		`user.active == "true"`:               `never equal`,
		`user.enterprise.costCenter == 42`:    `never equal`,
		`user.groups == "Staff"`:              `Use contains()`,
		`user.title != null`:                  `empty, never null`,
		`contains(user.roles, "admin")`:       `user.roles[*].value`,
		`contains("Staff", user.groups)`:      `the list comes first`,
		`contains([1, 2], user.title)`:        `never equal to text`,
		`"user.title"`:                        `in quotes`,
		`"lower(user.userName)"`:              `in quotes`,
		`"{{user.email}}"`:                    `in quotes`,
		`"attr(\"title\")"`:                   `in quotes`,
		`contains("user.groups", "Staff")`:    `in quotes`,
	} {
		t.Run(source, func(t *testing.T) {
			if at := expectRefusal(t, mapsValue(source), app(), want).Subject; at.Filename != "test.hcl" || at.Start.Line != 7 {
				t.Errorf("reported at %v", at)
			}
		})
	}
}

func TestRulesMustFitTheConnector(t *testing.T) {
	type connector = plugins.Description
	mapOf := func(pairs ...string) GroupSpec {
		var spec GroupSpec
		for _, pair := range pairs {
			group, role, _ := strings.Cut(pair, "=")
			spec.Map = append(spec.Map, GroupRoleSpec{Group: group, Roles: strings.Split(role, ",")})
		}
		return spec
	}
	loginIs := func(source string) Spec { return Spec{Attributes: attributes(map[string]string{"login": source})} }
	mirror := Spec{Groups: GroupSpec{Mode: choice("mirror")}}
	for _, test := range []struct {
		spec   Spec
		change func(*connector)
		want   string
	}{
		{Spec{Scope: expr(`user.title`)}, nil, "scope must be true or false, but this gives text"},
		{Spec{Scope: expr(`""`)}, nil, "scope must be true or false"},
		{Spec{Scope: expr(`null`)}, nil, "scope must be true or false"},
		{Spec{Protect: expr(`"admin"`)}, nil, `Write a list such as ["admin"]`},
		{Spec{OnDelete: expr(`user.active ? "disable" : "delet"`)}, nil, `Did you mean "delete"?`},
		{Spec{OnDelete: expr(`"delete"`)}, func(c *connector) { c.CannotDelete = "no such call" }, "cannot do: no such call"},
		{Spec{OnDelete: expr(`"delete"`)}, func(c *connector) { c.CannotDisable = "no flag" }, `Or else set on_deactivate = "delete"`},
		{loginIs(`null`), nil, `"login" is required`},
		{loginIs(`null`), func(c *connector) { c.Attributes[0].Required = false }, "cannot be left unmapped"},
		{loginIs(`"userName"`), nil, "cannot be the same for every user"},
		{Spec{Attributes: attributes(map[string]string{"login": "user.id", "LOGIN": "user.id"})}, nil, "already mapped"},
		{Spec{Attributes: attributes(map[string]string{"logn": "user.id"})}, func(c *connector) { c.OtherAttributes = false }, `Did you mean "login"?`},
		{mapsValue(`"c"`), func(c *connector) {
			c.Attributes = append(c.Attributes, plugins.Attribute{Name: "value", OneOf: []string{"a", "b"}})
		}, `must be one of a, b, but is "c"`},
		{Spec{}, func(c *connector) { c.Attributes[0].Default = "user.nme" }, "the connector's default"},
		{Spec{Seats: &Written[int]{Value: 5}}, func(c *connector) { c.CannotList = "no listing" }, "no listing"},
		{Spec{Licenses: []LicenseSpec{{Name: "Pro"}}}, func(c *connector) { c.CannotLicense = "none" }, "cannot manage named licences"},
		{Spec{Licenses: []LicenseSpec{{Name: "Prp"}}}, func(c *connector) { c.Licenses = []string{"Pro"} }, `Did you mean "Pro"?`},
		{Spec{Licenses: []LicenseSpec{{Name: "Pro"}, {Name: "PRO"}}}, nil, "already has a block"},
		{Spec{Groups: GroupSpec{Mode: choice("miror")}}, nil, `Did you mean "mirror"?`},
		{mirror, func(c *connector) { c.Groups.Unsupported = "no roles" }, "cannot sync groups: no roles"},
		{mirror, func(c *connector) { c.Groups.CannotCreate = "fixed roles" }, "cannot mirror groups: fixed roles"},
		{mirror, func(c *connector) { c.Groups.Tree = true }, "Set default_parent"},
		{Spec{Groups: GroupSpec{DefaultParent: choice("All")}}, nil, "have no parents"},
		{Spec{Groups: GroupSpec{Mode: choice("off"), Ungrouped: choice("manual")}}, nil, "no effect while groups are off"},
		{Spec{Groups: mapOf("a=r", "A=s")}, nil, "mapped twice"},
		{Spec{Groups: mapOf("a=r,R")}, nil, "names a role twice"},
		{Spec{Groups: mapOf("a=r,")}, nil, "an empty name"},
		{Spec{Groups: mapOf("a=r", "b=R")}, func(c *connector) { c.Groups.CannotShare = "one each" }, "both mapped to the role \"R\", which this target does not allow: one each"},
		{Spec{Groups: mapOf("a=r,s")}, func(c *connector) { c.Groups.CannotShare = "one each" }, "several roles, which this target does not allow: one each"},
	} {
		t.Run(test.want, func(t *testing.T) {
			description := app()
			if test.change != nil {
				test.change(&description)
			}
			_ = expectRefusal(t, test.spec, description, test.want)
		})
	}
}

func TestAllMistakesAreFoundWithOrWithoutAConnector(t *testing.T) {
	spec := mapsValue(`"${user.titel} ${lowr(user.id)}"`)
	spec.Scope, spec.OnDelete, spec.Protect = expr(`user.activ`), expr(`"drop"`), expr(`"admin"`)
	spec.Licenses = []LicenseSpec{{Name: "Pro", When: expr(`user.title`)}}
	_, diags := Compile(spec, app())
	if without := Check(spec); len(diags) != 6 || len(without) != 6 {
		t.Errorf("want 6 mistakes, got %v and %v", diags.Errs(), without.Errs())
	}
}

func TestAttributesAreLaidOverTheDefaults(t *testing.T) {
	description := app()
	description.Attributes = append(description.Attributes,
		plugins.Attribute{Name: "kept", Default: "user.title"}, plugins.Attribute{Name: "dropped", Default: "user.title"}, plugins.Attribute{Name: "unused"})
	spec := Spec{Attributes: attributes(map[string]string{"LOGIN": "upper(user.userName)", "dropped": "null"})}
	got := compile(t, spec, description).Decide(ann(), link.Account{}).Attributes
	if len(got) != 2 || got["login"] != plugins.Text("ANN") || got["kept"] != plugins.Text("Clerk") {
		t.Errorf("got %v", got)
	}
}

// loading maps an expression whose one env() call gives the value.
func loading(source, value string) Spec {
	spec := mapsValue(source)
	spec.Attributes[0].Value.Loaded = map[int]cty.Value{strings.Index(source, "env("): cty.StringVal(value)}
	return spec
}

func TestG10_AFailureHidesWhatEnvGave(t *testing.T) {
	for _, source := range []string{`lookup({ a = 1 }, "${env("S")}${user.title}")`, `regex("(${env("S")}${user.title}", "")`} {
		got := causes(compile(t, loading(source, "hunter2 user.title"), app()).Decide(ann(), link.Account{}))
		if got == "" || strings.Contains(got, "hunter2") {
			t.Errorf("%s gives %q", source, got)
		}
	}
}

func TestFingerprint(t *testing.T) {
	of := func(spec Spec) string { return compile(t, spec, app()).Fingerprint }
	for name, same := range map[string][2]Spec{
		"layout and comments":   {mapsValue(`concat(["a"],["b"])`), mapsValue("concat( # both\n [\"a\",],\r\n [\"b\"] )")},
		"a default written out": {{}, {Scope: expr("true"), OnDelete: expr(`"disable"`), Groups: GroupSpec{Mode: choice("Review")}}},
		"the order of entries": {
			{Licenses: []LicenseSpec{{Name: "A"}, {Name: "B"}}, Attributes: []AttributeSpec{{Name: "a", Value: expr("1")}, {Name: "b", Value: expr("2")}}},
			{Licenses: []LicenseSpec{{Name: "B"}, {Name: "A"}}, Attributes: []AttributeSpec{{Name: "b", Value: expr("2")}, {Name: "a", Value: expr("1")}}},
		},
	} {
		if of(same[0]) != of(same[1]) {
			t.Errorf("%s changed the fingerprint", name)
		}
	}
	seen := map[string]int{}
	for i, spec := range []Spec{
		{}, mapsValue(`"a b"`), mapsValue(`"a  b"`), loading(`env("X")`, "one"), loading(`env("X")`, "two"),
		{Scope: expr("user.active")}, {OnDelete: expr(`"delete"`)}, {OnDeactivate: expr(`"delete"`)}, {Protect: expr(`["a"]`)},
		{Seats: &Written[int]{Value: 1}}, {Seats: &Written[int]{Value: 2}},
		{Licenses: []LicenseSpec{{Name: "A"}}}, {Licenses: []LicenseSpec{{Name: "A", When: expr("false")}}},
		{Groups: GroupSpec{Mode: choice("mirror")}}, {Groups: GroupSpec{DefaultRole: choice("All")}}, {Groups: GroupSpec{Ungrouped: choice("manual")}},
		{Groups: GroupSpec{Map: []GroupRoleSpec{{Group: "a", Roles: []string{"b"}}}}},
	} {
		if other, twice := seen[of(spec)]; twice {
			t.Errorf("specs %d and %d have one fingerprint", other, i)
		}
		seen[of(spec)] = i
	}
}

func TestAdvise(t *testing.T) {
	for given, want := range map[string]string{
		"DataDir": `Did you mean "data_dir"?`, "lsiten": `Did you mean "listen"?`, "tsl": `Did you mean "tls"?`,
		"port": "Use one of: data_dir, listen, tls.", "": "Use one of: data_dir, listen, tls.",
	} {
		expectText(t, Advise(given, []string{"data_dir", "listen", "tls"}), want)
	}
}
