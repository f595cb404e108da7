//go:build unix

package sources_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

func TestOddValuesBlockNobodyAndAreWrittenOnce(t *testing.T) {
	t.Parallel()
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		dir := t.TempDir()
		writePeople(t, dir, staff("ab")...)
		b := store.Start(t, hrSource(dir, "1h"))
		sync(b)
		rows := []string{"1,straße@example.com,Active,Straße", "2,STRASSE@example.com,Active,STRASSE", "3,zoë@example.com,Active,İK", "4,zoe\u0308@example.com,Active,ik"}
		for i, odd := range []string{"x\x01y", "x\u2028<&>\\", "x\ny", "\u200b", "=1+1", "😀", "\ufffd", "x\x1b[2J", strings.Repeat("é", 250), strings.Repeat("ΐ", 250), strings.Repeat("x", 9000), strings.Repeat("x", 2<<20)} {
			rows = append(rows, fmt.Sprintf(`"%s",id%d@example.com,Active,Sales`, odd, i),
				fmt.Sprintf(`n%d,"%s",Active,Sales`, i, odd), fmt.Sprintf(`g%d,group%[1]d@example.com,Active,"%s"`, i, odd))
		}
		writePeople(t, dir, append(rows, staff("az")...)...)
		read := sync(b)
		mentions(t, counts(read), "absent:1 ")
		before := storedData(t, b)
		mentions(t, before, "z@example.com")
		same(t, "a read without news", counts(sync(b)), "")
		same(t, "whether the store is the same", storedData(t, b) == before, true)
		same(t, "whether the report is short", len(b.Run("sync", "hr")) < 20_000, true)
	})
}

func TestAnIDThatASpreadsheetHasRewrittenIsTheSamePerson(t *testing.T) {
	t.Parallel()
	a, dir := newApp(t), t.TempDir()
	writePeople(t, dir, "007,ada@example.com,Active,IT", "e8,bob@example.com,Active,IT", "009,cy@example.com,Active,IT", "010,dee@example.com,Active,IT")
	b := bridgetest.Start(t, hrSource(dir, "1h")+a.target())
	a.has(b, "ada bob cy dee")
	// The id alone proves nothing: 10 may be another person than 010.
	writePeople(t, dir, "7,ada@example.com,Active,IT", "E8,bob@example.com,Active,IT", "9,cy@example.com,Left,IT", "10,eve@example.com,Active,IT")
	same(t, "the changes", counts(sync(b)), "absent:1 added:1 deactivated:1 member_added:1 updated:2")
	a.has(b, "-cy -dee ada bob eve")

	writePeople(t, dir, "007,ada@example.com,Active,IT", "e8,bob@example.com,Active,IT", "009,cy@example.com,Left,IT", "10,eve@example.com,Active,IT")
	same(t, "the changes back", counts(sync(b)), "updated:3")
	a.has(b, "-cy -dee ada bob eve")
}

func TestALeaverWithSeveralRowsIsDeactivated(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	b := bridgetest.Start(t, "source \"hr\" {\n token = \""+bridgetest.Token+"\"\n}\n")
	b.CreateUser("ada@example.com", bridgetest.Object{"externalId": "1"})
	rows := append(staff("z"), "1,ada@example.com,Left,IT", "1,ada@example.com,Retired,Sales")
	writePeople(t, dir, append(rows, "2,bob@example.com,Active,IT")...)
	b.SetConfig(hrSource(dir, "1h"))
	b.Run("reload")
	sync(b)
	// HR has also cleared the address.
	writePeople(t, dir, append(rows, "2,,Left,IT", "2,,Left,Sales")...)
	sync(b)
	var leavers []string
	for _, event := range b.Events("event=deactivated_by_idp") {
		leavers = append(leavers, event.User)
	}
	slices.Sort(leavers)
	same(t, "the leavers", strings.Join(leavers, " "), "ada@example.com bob@example.com")
}
