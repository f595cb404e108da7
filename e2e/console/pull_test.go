package console_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

func TestAnAdminDecidesOnAHeldRead(t *testing.T) {
	t.Parallel()
	bridge := bridgetest.New(t, "source \"hr\" {\n connector = \"csv\"\n every = \"1h\"\n settings {\n  path = \"people.csv\"\n }\n}\n")
	write := func(rows string) {
		if err := os.WriteFile(filepath.Join(bridge.Dir, "people.csv"), []byte("externalId,userName\n"+rows), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write("1,a\n2,b\n3,c\n4,d\n5,e\n6,f\n7,g\n8,h\n,<b>bold</b>\n")
	bridge.Launch()
	bridge.Settle()
	b := openBrowser(t, bridge.AdminURL())
	b.open("/")
	b.signIn()
	b.shows("main", "1 bad record")
	b.lacks("main", "credential")
	b.follow(".concerns a")
	b.shows("table", "row 10", "<b>bold</b>", "no id")
	b.checkLayout("bad-records")

	write("1,a\n2,b\n")
	b.open("/sources")
	b.follow("#sync")
	b.shows("main", "It lacks 6 people", "c: is deactivated")
	write("1,a\n")
	b.follow("#confirm")
	b.shows("main", "the list has changed", "It lacks 7 people")
	b.open("/sources")
	b.checkLayout("sources-held")
	b.follow("#held")
	b.follow("#confirm")
	b.shows("#note", "Read 1 person and 0 groups, with 7 changes")
	b.open("/")
	b.shows("main", "Nothing needs your attention")
}
