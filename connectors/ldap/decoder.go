package ldap

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"net"
	"strings"
	"sync"

	goldap "github.com/go-ldap/ldap/v3"
)

// entryDecoder lies between the connection and go-ldap. It decodes the entries of a search
// itself, and passes every other message on. go-ldap builds a tree for each entry, which
// takes several times as long as all the rest of a large read.
type entryDecoder struct {
	net.Conn
	in *bufio.Reader
	// message holds what go-ldap has still to read.
	message bytes.Buffer
	// names holds the lower-case form of each attribute name seen.
	names map[string]string

	// mu is needed because go-ldap reads in a goroutine of its own.
	mu      sync.Mutex
	entries []entry
}

func newEntryDecoder(conn net.Conn) *entryDecoder {
	return &entryDecoder{Conn: conn, in: bufio.NewReaderSize(conn, 64<<10), names: map[string]string{}}
}

// take returns the entries since its last call. A search's entries come before its result,
// so all are there when go-ldap returns.
func (d *entryDecoder) take() []entry {
	d.mu.Lock()
	defer d.mu.Unlock()
	entries := d.entries
	d.entries = nil
	return entries
}

// The tags of RFC 4511, 4.1.1 and 4.5.2.
const (
	tagInteger  = 0x02
	tagText     = 0x04
	tagSequence = 0x30
	tagSet      = 0x31
	tagEntry    = 0x64
	// longLength marks a first byte that counts the bytes of the length.
	longLength = 0x80
)

var errMalformed = errors.New("the server's reply is not LDAP")

func (d *entryDecoder) Read(p []byte) (int, error) {
	for d.message.Len() == 0 {
		if err := d.readMessage(); err != nil {
			d.message.Reset()
			return 0, err
		}
	}
	return d.message.Read(p)
}

func (d *entryDecoder) readMessage() error {
	const longestHeader = 6 // the shortest message is longer
	start, err := d.in.Peek(longestHeader)
	if err != nil {
		return err
	}
	header, length, ok := berHeader(string(start))
	if !ok || start[0] != tagSequence {
		return errMalformed
	}
	if _, err := io.CopyN(&d.message, d.in, int64(header+length)); err != nil {
		return err
	}
	var failed bool
	message := berReader{string(d.message.Bytes()[header:]), &failed}
	message.next(tagInteger)
	if message.data == "" || message.data[0] != tagEntry {
		return nil
	}
	body := message.next(tagEntry)
	if strings.Contains(message.data, goldap.ControlTypeSyncState) {
		return nil // it belongs to a syncrepl search, which runs beside the others
	}
	e := d.decode(body)
	if failed {
		return errMalformed
	}
	d.message.Reset()
	d.mu.Lock()
	defer d.mu.Unlock()
	d.entries = append(d.entries, e)
	return nil
}

// decode returns an entry whose texts share the message's memory.
func (d *entryDecoder) decode(body berReader) entry {
	const usualAttributes = 14
	e := entry{body.next(tagText).data, make(map[string][]string, usualAttributes)}
	all := make([]string, 0, usualAttributes)
	for list := body.next(tagSequence); list.data != ""; {
		attribute, first := list.next(tagSequence), len(all)
		name := attribute.next(tagText).data
		for set := attribute.next(tagSet); set.data != ""; {
			all = append(all, set.next(tagText).data)
		}
		lower, seen := d.names[name]
		if !seen {
			name = strings.Clone(name)
			lower = strings.ToLower(name)
			d.names[name] = lower
		}
		e.attributes[lower] = all[first:len(all):len(all)]
	}
	return e
}

// berReader reads a run of elements. After a fault it is empty, and failed is set.
type berReader struct {
	data   string
	failed *bool
}

// next returns the content of the next element.
func (r *berReader) next(tag byte) berReader {
	header, length, ok := berHeader(r.data)
	if !ok || r.data[0] != tag || length > len(r.data)-header {
		r.data, *r.failed = "", true
		return *r
	}
	content := r.data[header : header+length]
	r.data = r.data[header+length:]
	return berReader{content, r.failed}
}

// berHeader returns the sizes of an element's header and content. Windows pads lengths to
// four bytes, which encoding/asn1 and cryptobyte refuse.
func berHeader(data string) (header, length int, ok bool) {
	if len(data) < 2 {
		return 0, 0, false
	}
	if data[1] < longLength {
		return 2, int(data[1]), true
	}
	header = 2 + int(data[1]-longLength)
	if header == 2 || header > min(6, len(data)) || header == 6 && data[2] >= 0x40 { // no length, or past 1 GiB
		return 0, 0, false
	}
	for i := 2; i < header; i++ {
		length = length<<8 | int(data[i])
	}
	return header, length, true
}
