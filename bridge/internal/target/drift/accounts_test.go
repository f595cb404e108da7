package drift

import (
	"encoding/json"
	"testing"

	"github.com/scimbridge/scimbridge/plugins"
)

func TestAValueInAnotherFormIsNoDrift(t *testing.T) {
	list := func(items ...string) plugins.Value {
		value, err := plugins.ValueOf(items)
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
	parsed := func(text string) (value plugins.Value) {
		if err := json.Unmarshal([]byte(text), &value); err != nil {
			t.Fatal(err)
		}
		return value
	}
	for _, c := range []struct {
		actual, applied plugins.Value
		same            bool
	}{
		{plugins.Text("a"), list("a"), true},
		{list("b", "a"), list("a", "b"), true},
		{plugins.Text("TRUE"), plugins.Bool(true), true},
		{plugins.Text("FALSE"), plugins.Bool(true), false},
		{plugins.Text("CLERK"), plugins.Text("Clerk"), false},
		{list("a"), list("a", "b"), false},
		{list("a", "b"), list("a"), false},
		{list("alias", "a"), plugins.Text("a"), true},
		{list("alias", "b"), plugins.Text("a"), false},
		{parsed("1"), plugins.Bool(true), true},
		{parsed("0"), plugins.Bool(true), false},
		{plugins.Text("1.50"), parsed("1.5"), true},
		{plugins.Text("007"), plugins.Text("7"), false},
		{plugins.Text("9007199254740993"), parsed("9007199254740992"), false},
		{plugins.Text(`{"b": 1, "a": ["x"]}`), parsed(`{"a":["x"],"b":1}`), true},
		{plugins.Text(`["a", "b"]`), list("a", "b"), true},
		{plugins.Text(`{"b": 2}`), parsed(`{"b":1}`), false},
		{plugins.Value{}, plugins.Text("a"), false},
	} {
		if got := sameValue(c.actual, c.applied); got != c.same {
			t.Errorf("%q against %q: got %t", c.actual, c.applied, got)
		}
	}
}

func TestAValueIsQuotedWithoutEscapes(t *testing.T) {
	for text, want := range map[string]string{"Cook": `"Cook"`, `Ed "Ted" Li`: `“Ed "Ted" Li”`, `CORP\ada` + "\n": `“CORP\ada\n”`} {
		if got := quoteValue(plugins.Text(text)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
