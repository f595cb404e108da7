package csv

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/plugins/plugintest"
)

func file(t *testing.T, text string) plugins.Settings {
	t.Helper()
	path, past := filepath.Join(t.TempDir(), "people.csv"), time.Now().Add(-time.Minute)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := os.Chtimes(path, past, past); err != nil {
		t.Fatal(err)
	}
	return plugins.Settings{"path": plugins.Text(path)}
}

func read(t *testing.T, settings plugins.Settings, fields ...string) ([]plugins.Record, error) {
	t.Helper()
	source, err := Plugin().OpenSourceLocal(t.Context(), settings)
	if err != nil {
		return nil, err
	}
	page, err := source.Read(t.Context(), plugins.ReadRequest{Fields: fields})
	return page.Users, err
}

// people reads the columns ID and Full name, with a ! for a bad record.
func people(t *testing.T, settings plugins.Settings) string {
	t.Helper()
	records, err := read(t, settings, "Full name", "ID")
	if err != nil {
		return err.Error()
	}
	var all []string
	for _, record := range records {
		text := record.Row["ID"].String() + "=" + record.Row["Full name"].String()
		if record.Problem != "" {
			text = "!" + record.Place + " " + text
		}
		all = append(all, text)
	}
	return strings.Join(all, "|")
}

const (
	clean = "ID,Full name,Note\n007,Zoë Müller,\n08,\"King, Ada\",x\n"
	want  = "007=Zoë Müller|08=King, Ada"
)

func TestAFileAsPeopleSaveItGivesTheSamePeople(t *testing.T) {
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String("ID\tNote\tFull name\r\n007\t\tZoë Müller\r\n08\tx\tKing, Ada\r\n")
	for name, text := range map[string]string{
		"clean":             clean,
		"a byte-order mark": "\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n"),
		"old Mac":           strings.ReplaceAll(clean, "\n", "\r"),
		"Unicode text":      utf16,
		"semicolons":        "sep=;\nID;Full name;Note\n007;Zoë Müller;\n08;King, Ada;x",
		"bars":              "ID|Full name\n007|Zoë Müller\n08|King, Ada",
		"a title":           "Staff, by \"ID\"\n\nID,,\n" + clean,
		"empty rows":        "ID,Full name,Note\n,,\n007,Zoë Müller,\n\n \n08,\"King, Ada\",x\n,,\n\n",
		"other headers":     " id ,FULL\u00a0 NAME,note\n 007 , Zoë Müller,\n08, \"King, Ada\",x\n",
		"empty columns":     ",ID,Full name,,\n,007,Zoë Müller,,a note\n,08,\"King, Ada\",,\n",
		"rows that end so":  "ID,Full name\n007,Zoë Müller,\n08,\"King, Ada\",\n",
		"joined exports":    "ID,Full name\n007,Zoë Müller\nID,Full name\n08,\"King, Ada\"\n",
		"joined with marks": "\ufeffID,Full name\n007,Zoë Müller\n\ufeff\"ID\",Full name\n08,\"King, Ada\"\n",
		"pasted cells":      "ID\u200b,Full name\n\u202a007\u202c,Zoë Müller \u200b\n08,\"King, Ada\"\n",
		"a quote in a cell": "ID,Full name,Note\n007,Zoë Müller,5'11\" tall\n08,\"King, Ada\",\"two\nlines\"\n",
	} {
		if got := people(t, file(t, text)); got != want {
			t.Errorf("%s: got %s", name, got)
		}
	}
}

func TestACodePageNeedsTheSetting(t *testing.T) {
	text, _ := charmap.Windows1252.NewEncoder().String(clean)
	for _, c := range []struct{ text, encoding, want string }{
		{text, "", "the setting encoding"}, {text, "UTF-8", "the setting encoding"}, {text, "Windows-1252", want}, {text, "cp1252", want},
		{"\ufeff" + clean, "windows-1252", want}, {text, "ansi", "encoding: must name a code page"},
	} {
		settings := file(t, c.text)
		settings["encoding"] = plugins.Text(c.encoding)
		if got := people(t, settings); !strings.Contains(got, c.want) {
			t.Errorf("with %q: got %s", c.encoding, got)
		}
	}
}

func TestADamagedFileIsRefusedOrItsRowIsNamed(t *testing.T) {
	for text, want := range map[string]string{
		"":                                    "the file is empty",
		"PK\x03\x04\x14\x00":                  "save the sheet as CSV",
		"ID;Name\n1;Ada\n":                    `no column "Full name"; the row that is most like a header has "ID", "Name"`,
		"ID,Full name,id\n1,Ada,2\n":          `the column "id" twice`,
		"ID,Full name,Note\n1,Ada,\n2,Bo":     "the last row, row 3, has only 2 of the 3 fields",
		"ID,Full name\n1,\"Ada\n2,Bo\n3,Cy\n": "row 2 has a quoted cell that does not end",
		// The shifted row ends with an empty cell, as the others do.
		"Note,ID,Full name,End\n\"a\nb\",1,Ada,\nx,y,2,Bo,\n,3,Cy,\n": "1=Ada|!row 3 y=2|!row 3 2=Bo|3=Cy",
		"ID,Full name,Note\n1,Ada\n2,Bo,\n":                           "!row 2 1=Ada|",
	} {
		if got := people(t, file(t, text)); !strings.Contains(got, want) {
			t.Errorf("%q: got %s", text, got)
		}
	}
}

func TestAQuoteThatIsNotEscapedSpoilsOnlyItsRow(t *testing.T) {
	const text = "ID,Full name\n1,\"Bob\" Smith\n\n\"2\",\"Ada \"Al\" King\"\r\n3,Cy\n4,\"Dee\" Day\n"
	if got := people(t, file(t, text)); got != `!row 2 1=Bob" Smith|!row 4 2=Ada "Al" King|3=Cy|!row 6 4=Dee" Day` {
		t.Errorf("got %s", got)
	}
	for _, cutOff := range []string{"ID,Full name\n1,Ada\n2,\"Bo", "ID,Full name\n1,Ada\n2,\"Bo\n", "ID,Full name\n1,Ada\n2,\"Bo \"\"B\"\""} {
		if got := people(t, file(t, cutOff)); !strings.Contains(got, "row 3 has a quoted cell that does not end") {
			t.Errorf("%q: got %s", cutOff, got)
		}
	}
}

func TestAFileWithoutAHeaderIsNotQuoted(t *testing.T) {
	got := people(t, file(t, "007,Ada,first-password-71c0\n"))
	if strings.Contains(got, "71c0") || !strings.Contains(got, `no header with "Full name", "ID"`) {
		t.Errorf("got %s", got)
	}
}

func TestColumnsWithSCIMNamesNeedNoMapping(t *testing.T) {
	records, err := read(t, file(t, "External ID;user_name;First Name;E-Mail;Active\n1;ada;Ada;ada@example.com;No\n2;bo;;;\n"))
	if err != nil {
		t.Fatal(err)
	}
	if got := fmt.Sprint(records[0].Attributes); got != `map[active:false emails[type eq "work"].value:ada@example.com externalId:1 name.givenName:Ada userName:ada]` {
		t.Errorf("got %s", got)
	}
	if active := records[1].Attributes["active"]; active.IsZero() || active == plugins.Bool(true) {
		t.Errorf("an empty cell gives %q, which would mean active", active)
	}
}

func TestAFileThatIsBeingWrittenIsRefused(t *testing.T) {
	settings := file(t, clean)
	export, err := os.OpenFile(settings.Text("path"), os.O_APPEND|os.O_WRONLY, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer export.Close()
	var writing sync.WaitGroup
	done := make(chan struct{})
	_, _ = export.WriteString("9,Cy,\n")
	writing.Go(func() {
		for {
			select {
			case <-done:
				return
			case <-time.After(time.Millisecond):
				_, _ = export.WriteString("9,Cy,\n")
			}
		}
	})
	got := people(t, settings)
	close(done)
	writing.Wait()
	if !strings.Contains(got, "changed while it was read") {
		t.Errorf("got %.200s", got)
	}
}

func TestConformance(t *testing.T) {
	var text strings.Builder
	text.WriteString("externalId,userName,Cost centre\n")
	for i := range 2*rowsPerPage + 1 {
		fmt.Fprintf(&text, "%d,user%[1]d,x\n", i)
	}
	plugintest.RunSource(t, Plugin(), plugintest.SourceOptions{
		Settings: file(t, text.String()), Fields: []string{"cost centre"}, Unusable: []plugins.Settings{{"path": plugins.Text("missing.csv")}},
	})
}
