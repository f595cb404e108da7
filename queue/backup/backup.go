package backup

import (
	"bufio"
	"compress/gzip"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"io"
	"time"

	"github.com/scimbridge/scimbridge/queue"
)

// formatVersion grows with every change that an older release would misread. A new field or
// kind of record does not count, because readers refuse what they do not know.
const formatVersion = 1

// signature is how the first line starts in every version.
const signature = `{"scimbridge_backup":`

type header struct {
	Version int       `json:"scimbridge_backup"`
	Created time.Time `json:"created"`
	Release string    `json:"release"`
}

// trailer holds the count and the checksum of all lines before it, each with one line feed.
type trailer struct {
	Records int    `json:"records"`
	SHA256  string `json:"sha256"`
}

// Summary says what a backup holds.
type Summary struct {
	Created time.Time
	// Release is the version of scimbridge that wrote it.
	Release   string
	Encrypted bool
	// Users does not count deleted users, and Links does not count group links.
	Users, Groups, Links, Events int
}

func (s *Summary) count(record queue.Record) {
	switch r := record.(type) {
	case queue.UserRecord:
		if r.Deleted.IsZero() {
			s.Users++
		}
	case queue.GroupRecord:
		s.Groups++
	case queue.LinkRecord:
		s.Links++
	case queue.EventRecord:
		s.Events++
	}
}

// Write streams a backup of the store. After an error the output has no checksum, so no
// reader accepts it as complete.
func Write(ctx context.Context, w io.Writer, store queue.Archive, release string) error {
	compressed, err := gzip.NewWriterLevel(w, gzip.BestSpeed)
	if err != nil {
		return err
	}
	sum := sha256.New()
	buffer := bufio.NewWriterSize(compressed, 64<<10)
	lines := json.NewEncoder(io.MultiWriter(buffer, sum))
	lines.SetEscapeHTML(false)
	if err := lines.Encode(header{Version: formatVersion, Created: time.Now().UTC(), Release: release}); err != nil {
		return err
	}
	records := 0
	err = store.Export(ctx, func(record queue.Record) error {
		l, err := toLine(record)
		if err != nil {
			return err
		}
		records++
		return lines.Encode(l)
	})
	if err != nil {
		return err
	}
	if err := lines.Encode(line{End: &trailer{Records: records, SHA256: hex.EncodeToString(sum.Sum(nil))}}); err != nil {
		return err
	}
	if err := buffer.Flush(); err != nil {
		return err
	}
	return compressed.Close()
}

// Verify reads a backup to its end, and fails unless it is complete and intact.
func Verify(r io.Reader, key Key) (Summary, error) { return Scan(r, key, func(queue.Record) {}) }

// Scan is Verify that shows each record to see. The records count only if it succeeds.
func Scan(r io.Reader, key Key, see func(queue.Record)) (Summary, error) {
	file := reader{key: key}
	for record, err := range file.records(r) {
		if err != nil {
			return Summary{}, err
		}
		see(record)
	}
	return file.summary, nil
}

// Restore reads a backup into an empty store, atomically.
func Restore(ctx context.Context, r io.Reader, key Key, store queue.Archive) (Summary, error) {
	file := reader{key: key}
	if err := store.Import(ctx, file.records(r)); err != nil {
		return Summary{}, err
	}
	return file.summary, nil
}
