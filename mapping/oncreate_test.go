package mapping

import (
	"regexp"
	"strings"
	"testing"

	"golang.org/x/crypto/bcrypt"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/plugins"
)

func onCreate(sources map[string]string) Spec {
	spec := Spec{Attributes: attributes(sources), Match: &Written[[]string]{Value: []string{"email"}}}
	for i := range spec.Attributes {
		spec.Attributes[i].OnCreate = true
	}
	spec.Attributes = append(spec.Attributes, AttributeSpec{Name: "email", Value: expr("user.email")})
	return spec
}

func TestTheNthCandidate(t *testing.T) {
	for _, c := range []struct {
		source string
		n      int
		want   string
	}{
		{`unique(user.userName)`, 1, "ann"},
		{`unique(user.userName)`, 2, "ann2"},
		{`unique("müllerová", 5)`, 1, "mülle"},
		{`unique("müllerová", 5)`, 12, "mül12"},
		{`"${upper(unique(user.userName))}@example.com"`, 3, "ANN3@example.com"},
		{`sequence(10000)`, 1, "10000"},
		{`format("E%05d", sequence(7))`, 4, "E00010"},
	} {
		decision := compile(t, onCreate(map[string]string{"value": c.source, "home": `"/home/${on_create.value}"`}), app()).Decide(ann(), link.Account{})
		chosen, err := decision.ChooseValues(link.Account{}, false, func(candidates Candidates) (plugins.Value, error) { return candidates.Nth(c.n) })
		if err != nil || chosen.Values["value"].String() != c.want || chosen.Values["home"].String() != "/home/"+c.want {
			t.Errorf("candidate %d of %s: got %+v, %v, want %q", c.n, c.source, chosen, err, c.want)
		}
	}
}

func TestSecretValuesAreMadeAnewAndNeverChosen(t *testing.T) {
	rules := compile(t, onCreate(map[string]string{"plain": "random_password(20)", "hash": "bcrypt(on_create.plain, 4)", "again": "on_create.plain"}), app())
	decision := rules.Decide(ann(), link.Account{})
	if chosen, err := decision.ChooseValues(link.Account{}, false, nil); err != nil || len(chosen.Values) > 0 {
		t.Errorf("got %+v, %v, want nothing to record", chosen, err)
	}
	first, err := decision.SecretValues(nil)
	if err != nil {
		t.Fatal(err)
	}
	plain := first["plain"].String()
	for _, class := range []string{`^.{20}$`, `[a-z]`, `[A-Z]`, `\d`, `\W`} {
		if !regexp.MustCompile(class).MatchString(plain) {
			t.Errorf("the password %q does not match %s", plain, class)
		}
	}
	if err := bcrypt.CompareHashAndPassword([]byte(first["hash"].String()), []byte(plain)); err != nil || first["again"] != first["plain"] {
		t.Errorf("got %v, want one password with its hash: %v", first, err)
	}
	if second, _ := decision.SecretValues(nil); second["plain"] == first["plain"] {
		t.Errorf("got the password %q twice", plain)
	}
}

func TestMistakesInOnCreate(t *testing.T) {
	withoutMatch, matchedByLogin, twice := onCreate(map[string]string{"login": "unique(user.userName)"}), onCreate(map[string]string{"login": "user.userName"}), onCreate(map[string]string{"title": "user.title"})
	twice.Attributes = append(twice.Attributes, AttributeSpec{Name: "title", Value: expr("user.title")})
	withoutMatch.Match, matchedByLogin.Match.Value = nil, []string{"login"}
	for want, spec := range map[string]Spec{
		"the target needs match":                    withoutMatch,
		"which only a new account gets":             matchedByLogin,
		"is already mapped":                         twice,
		"unique() works only in on_create":          mapsValue("unique(user.userName)"),
		"bcrypt() works only in on_create":          mapsValue("bcrypt(user.userName)"),
		"only on_create can read on_create":         mapsValue("on_create.login"),
		"account() works only in attributes":        {Scope: expr(`account(user.title).id != ""`)},
		`has no attribute "login"`:                  mapsValue("account(user.title).login"),
		`on_create has no value "logn"`:             onCreate(map[string]string{"home": "on_create.logn"}),
		"in a circle":                               onCreate(map[string]string{"a": "on_create.b", "b": "on_create.a"}),
		`"login" cannot be random`:                  onCreate(map[string]string{"login": "on_create.a", "a": "random_password()"}),
		"the length must be a whole number from 16": onCreate(map[string]string{"a": "random_password(6)"}),
		"the length must be a whole number from 2 ": onCreate(map[string]string{"a": "unique(user.userName, 0)"}),
	} {
		if _, diags := Compile(spec, app()); len(diags) != 1 || !strings.Contains(diags.Error(), want) {
			t.Errorf("got %v, want one mistake that says %q", diags, want)
		}
	}
}
