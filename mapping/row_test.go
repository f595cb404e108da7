package mapping

import (
	"strings"
	"testing"

	"github.com/hashicorp/hcl/v2"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/plugins"
)

func TestExpressionsOverARow(t *testing.T) {
	sites, _ := plugins.ValueOf([]string{"Oslo", " ", "Rome"})
	fields := plugins.Attributes{"Status": plugins.Text("ACTIVE"), "ID": plugins.Text("007"), "Name": plugins.Text("Zoe\u0308"), "Sites": sites}
	written := func(source string) Expression {
		return Expression{Source: source, Range: hcl.Range{Filename: "test.hcl", Start: hcl.InitialPos}}
	}
	for source, want := range map[string]string{
		`row["Status"] == "Active"`:                     "true",
		`row.Status != "active"`:                        "false",
		`contains(["Active", "On leave"], row.Status)`:  "true",
		`contains(row.Sites, "oslo")`:                   "true",
		`row.Status == "active" ? row.Status : "other"`: "ACTIVE",
		`row.ID`:               "007",
		`row.ID == 7`:          "true",
		`row.Name`:             "Zoe\u0308",
		`row.Missing == ""`:    "true",
		`tonumber(row.Status)`: "error: tonumber(row.Status)",
		`null`:                 "",
	} {
		rules, diags := CompileRows(scim.User, []AttributeSpec{{Name: "title", Value: written(source)}}, written(`[row.Sites, row.Missing, "All"]`))
		if diags.HasErrors() {
			t.Fatalf("%s: %v", source, diags)
		}
		value, err := rules.Attributes[0].Value(rules.Row(fields))
		got := value.String()
		if err != nil {
			got, _, _ = strings.Cut(err.Error(), ": ")
			got = "error: " + got
		}
		if got != want {
			t.Errorf("%s: got %q, want %q", source, got, want)
		}
		if groups, err := rules.Groups(rules.Row(fields)); err != nil || strings.Join(groups, ",") != "All,Oslo,Rome" {
			t.Fatalf("the groups: %q, %v", groups, err)
		}
	}
}
