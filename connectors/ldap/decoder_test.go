package ldap

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
)

// padded encodes an element as Windows does. Samba and slapd give the shortest length.
func padded(tag byte, content ...string) string {
	all := strings.Join(content, "")
	return string(binary.BigEndian.AppendUint32([]byte{tag, 0x84}, uint32(len(all)))) + all
}

func decodeAll(stream string) (entries []entry, passed string, err error) {
	d := newEntryDecoder(nil)
	d.in = bufio.NewReader(iotest.OneByteReader(strings.NewReader(stream)))
	rest, err := io.ReadAll(d)
	return d.take(), string(rest), err
}

func TestEntriesAreDecodedAndTheRestIsPassedOn(t *testing.T) {
	const id = "\x02\x01\x07"
	long := strings.Repeat("x", 70_000)
	attributes := padded(tagSequence, padded(tagText, "sAMAccountName"), padded(tagSet, "\x04\x03ada", padded(tagText, long))) +
		padded(tagSequence, padded(tagText, "member"), padded(tagSet))
	found := padded(tagSequence, id, padded(tagEntry, padded(tagText, "CN=Ada"), padded(tagSequence, attributes)))
	done := padded(tagSequence, id, padded(0x65, "\x0a\x01\x00\x04\x00\x04\x00"))

	entries, passed, err := decodeAll(found + found + done)
	expect.OK(t, err)
	expect.Equal(t, "what go-ldap gets", passed, done)
	expect.Equal(t, "entries", len(entries), 2)
	expect.Equal(t, "the DN", entries[1].dn, "CN=Ada")
	expect.Equal(t, "the values", entries[1].attributes, map[string][]string{"samaccountname": {"ada", long}, "member": {}})

	// A damaged entry must end the search. Its result would make the listing look whole.
	for name, damaged := range map[string]string{
		"a value past its set": padded(tagSequence, id, padded(tagEntry, "\x04\x00", padded(tagSequence, padded(tagSequence, "\x04\x01a", padded(tagSet, "\x04\x09b"))))),
		"no attributes":        padded(tagSequence, id, padded(tagEntry, "\x04\x00")),
		"an open length":       "\x30\x80" + id + "\x00\x00",
		"another protocol":     "HTTP/1.1 400 Bad Request",
	} {
		if entries, passed, err := decodeAll(damaged + done); !errors.Is(err, errMalformed) || len(entries) > 0 || passed != "" {
			t.Errorf("%s: got %d entries, %q and %v", name, len(entries), passed, err)
		}
	}
}
