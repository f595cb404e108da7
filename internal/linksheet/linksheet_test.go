package linksheet

import (
	"encoding/csv"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/scimbridge/scimbridge/internal/api"
)

func read(t *testing.T, text string) (pairs []string, err error) {
	t.Helper()
	rows, err := Read(strings.NewReader(text), "app", func(other string) { pairs = append(pairs, "not "+other) })
	for _, row := range rows {
		if row.Create {
			row.Account = "(new)"
		}
		pairs = append(pairs, row.User+" "+row.Account)
	}
	return pairs, err
}

func TestASheetIsReadAsExcelSavesIt(t *testing.T) {
	const clean = "target,user,account,action,why\napp,zoë,z1,link,x\napp,bob,b1,create,x\napp,cy,c1,skip,x\nwiki,di,d1,link,x\napp,ed,,link,x\napp,flo,f1,,x\n"
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(clean, ",", "\t"))
	if err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{
		"clean":                  clean,
		"a mark and CRLF":        "\uFEFF" + strings.ReplaceAll(clean, "\n", "\r\n"),
		"CR":                     strings.ReplaceAll(clean, "\n", "\r"),
		"semicolons":             "sep=;\n" + strings.ReplaceAll(clean, ",", ";"),
		"Unicode text":           utf16,
		"a title and blank rows": "Pairs \"to check\",,,,\n,,,,\n" + clean + ",,,,\n\n",
		"other letter case":      strings.NewReplacer("target,user,account,action", " Target,USER,Account ,Action", "link", "Link", "app", "App").Replace(clean),
		"a legacy code page":     strings.ReplaceAll(clean, ",x", ",M\xfcller"),
		"other columns":          "note,action,account,user,target\n\"a, b\",link,z1,zoë\n,create,,bob\n,,,,wiki\n",
	} {
		if got, err := read(t, text); err != nil || !slices.Equal(got, []string{"not wiki", "zoë z1", "bob (new)"}) {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestASheetThatIsUnclearIsRefusedWithTheCause(t *testing.T) {
	for text, cause := range map[string]string{
		"ann,a1\n":                          `columns "user" and "account"`,
		"PK\x03\x04\x00":                    "binary",
		"user,account\n":                    "no row to apply",
		"user,account,account\nann,a1,a2\n": `two columns are named "account"`,
		"user,account,action\nann,a1,yes\n": `line 2: the action is "yes"`,
		"user,account\nann,a1\n,b1\n":       "line 3: it names no user",
		"user,account\nzo\xeb,z1\n":         "line 2: the user is not valid UTF-8",
		"user,account\nRay, Ann,a1\n":       "line 2: it has 3 cells",
		"user,account\n\"ann,a1\n":          "line 2",
		"user,account\n" + strings.Repeat("a,b\n", api.MaxSheetRows+1): "split it",
		strings.Repeat("x", MaxSize+1):                                 "larger than 8 MiB",
	} {
		if _, err := read(t, text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%.40q: got %v, want %q", text, err, cause)
		}
	}
}

func TestTheRowsOfAPlanReadBackAsTheSamePairs(t *testing.T) {
	pair := func(user, id, name string, outcome api.AccountOutcome) api.PlanAccount {
		return api.PlanAccount{Pair: api.Pair{User: user, Account: api.Account{ID: id, Name: name}}, Outcome: outcome, Likely: user != "sola"}
	}
	rows := Rows(api.Plan{Targets: []api.TargetPlan{{Target: "app", Accounts: []api.PlanAccount{
		pair("ann", "1", "007", api.AccountInDoubt), pair("'t Hart", "2", "twin", api.AccountInDoubt), pair("", "3", "Twin", api.AccountNobodys),
		pair("sola", "4", "snovak", api.AccountInDoubt),
	}}}})
	if cell := rows[1][2]; cell != "'007" {
		t.Errorf("got the cell %q, which a spreadsheet would save as a number", cell)
	}
	var text strings.Builder
	if err := csv.NewWriter(&text).WriteAll(rows); err != nil {
		t.Fatal(err)
	}
	if got, err := read(t, text.String()); err != nil || !slices.Equal(got, []string{"ann 007", "'t Hart 2"}) {
		t.Errorf("got %q, %v", got, err)
	}
}
