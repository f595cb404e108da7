package backup_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"io"
	"iter"
	"os"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"golang.org/x/text/encoding/unicode"

	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/backup"
	"github.com/scimbridge/scimbridge/queue/badger"
	"github.com/scimbridge/scimbridge/queue/internal/storetest"
)

// archive holds records as they are, and can fail after the last.
type archive struct {
	records []queue.Record
	err     error
}

func (a *archive) Export(_ context.Context, emit func(queue.Record) error) error {
	for _, record := range a.records {
		if err := emit(record); err != nil {
			return err
		}
	}
	return a.err
}

func (a *archive) Import(_ context.Context, records iter.Seq2[queue.Record, error]) error {
	for record, err := range records {
		if err != nil {
			return err
		}
		a.records = append(a.records, record)
	}
	return nil
}

func everyRecord() []queue.Record {
	user := storetest.Filled[queue.UserRecord]()
	user.FormerNames = nil // they are in the groups' records
	user.Password, user.Document = nil, []byte("{ \"name\": \"Zoë \\u00e9 <\u2028>\" }")
	group := storetest.Filled[queue.GroupRecord]()
	group.NestingCounts = false // no store keeps it
	return []queue.Record{
		storetest.Filled[queue.SourceRecord](), user, group, storetest.Filled[queue.MemberRecord](),
		storetest.Filled[queue.TargetRecord](), storetest.Filled[queue.LinkRecord](), storetest.Filled[queue.GroupLinkRecord](),
		storetest.Filled[queue.TaskRecord](), storetest.Filled[queue.MarkRecord](), storetest.Filled[queue.SweepRecord](),
		storetest.Filled[queue.PasswordRecord](), storetest.Filled[queue.DriftRecord](), storetest.Filled[queue.CredentialRecord](),
		storetest.Filled[queue.SourceStateRecord](), storetest.Filled[queue.EventRecord](), storetest.Filled[queue.JournalRecord](),
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(t *testing.T, store queue.Archive) (packed []byte, text string) {
	t.Helper()
	var file bytes.Buffer
	check(t, backup.Write(t.Context(), &file, store, "v1.2.3"))
	unpacked, err := gzip.NewReader(bytes.NewReader(file.Bytes()))
	check(t, err)
	data, err := io.ReadAll(unpacked)
	check(t, err)
	return file.Bytes(), string(data)
}

func utf16(t *testing.T, text string) string {
	encoded, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	check(t, err)
	return encoded
}

func TestEveryFieldOfEveryRecordComesBack(t *testing.T) {
	packed, text := write(t, &archive{records: everyRecord()})
	for name, file := range map[string]string{
		"as written": string(packed), "unpacked": text, "with a byte-order mark": "\ufeff" + text, "UTF-16": utf16(t, text),
		"CRLF": strings.ReplaceAll(text, "\n", "\r\n"), "no last newline": strings.TrimSpace(text), "a blank last line": text + "\n",
	} {
		var restored archive
		summary, err := backup.Restore(t.Context(), strings.NewReader(file), backup.Key{}, &restored)
		if diff := cmp.Diff(everyRecord(), restored.records, cmpopts.EquateComparable(plugins.Value{})); err != nil || diff != "" {
			t.Errorf("%s: %v (-want +got):\n%s", name, err, diff)
		}
		if want := (backup.Summary{Created: summary.Created, Release: "v1.2.3", Groups: 1, Links: 1, Events: 1}); summary != want || summary.Created.IsZero() {
			t.Errorf("%s: got %+v, want %+v with a time", name, summary, want)
		}
	}
}

func TestABadFileIsRefusedWithItsCause(t *testing.T) {
	packed, text := write(t, &archive{records: everyRecord()})
	lines := strings.SplitAfter(text, "\n")
	var otherGzip bytes.Buffer
	zipper := gzip.NewWriter(&otherGzip)
	_, err := zipper.Write([]byte("some other archive, of more than a few bytes"))
	check(t, errors.Join(err, zipper.Close()))
	for name, c := range map[string]struct{ file, words string }{
		"empty":            {"", "it is empty"},
		"text":             {"hello", "not a scimbridge backup"},
		"other JSON":       {`{"users": [], "groups": []}`, "not a scimbridge backup"},
		"other gzip":       {otherGzip.String(), "not a scimbridge backup"},
		"through a shell":  {utf16(t, strings.ToValidUTF8(string(packed), "?")), "saved as text"},
		"UTF-16, no mark":  {utf16(t, text)[2:], "UTF-16 without a byte-order mark"},
		"damaged UTF-16":   {strings.Replace(utf16(t, text), "\xeb\x00", "\x00\xd8", 1), "checksum does not match"},
		"Windows-1252":     {strings.Replace(text, "ë", "\xeb", 1), "legacy code page: line 3"},
		"a newer version":  {strings.Replace(text, `_backup":1`, `_backup":2`, 1), "format version 2, and this release reads up to 1"},
		"an unknown field": {strings.Replace(text, `"lane"`, `"road"`, 1), `newer release knows (scimbridge "v1.2.3" wrote it): line 9`},
		"an empty record":  {lines[0] + "{}\n" + strings.Join(lines[1:], ""), "line 2: it holds no record"},
		"a broken line":    {strings.Replace(text, `{"mark":`, `{"mark"`, 1), "edited: line 10"},
		"reformatted":      {"[" + text + "]", "edited or reformatted"},
		"CR":               {strings.ReplaceAll(text, "\n", "\r"), "line 1: it does not end with a line feed"},
		"cut in a line":    {text[:len(text)/2], "cut short"},
		"an edit":          {strings.Replace(text, "Zoë", "Zoe", 1), "checksum does not match"},
		"an edited header": {strings.Replace(text, "v1.2.3", "v1.2.4", 1), "checksum does not match"},
		"a line less":      {strings.Replace(text, lines[4], "", 1), "checksum does not match"},
		"no end":           {strings.Join(lines[:len(lines)-2], ""), "cut short"},
		"two backups":      {string(packed) + string(packed), "something follows its end"},
		"more on the line": {strings.TrimSpace(text) + "x", "something follows its end"},
	} {
		if _, err := backup.Verify(strings.NewReader(c.file), backup.Key{}); err == nil || !strings.Contains(err.Error(), c.words) {
			t.Errorf("%s: got %v, want an error with %q", name, err, c.words)
		}
	}
	failing := io.MultiReader(bytes.NewReader(packed[:len(packed)/2]), iotest.ErrReader(os.ErrPermission))
	if _, err := backup.Verify(failing, backup.Key{}); !errors.Is(err, os.ErrPermission) {
		t.Errorf("a failing disk: got %v", err)
	}
}

func TestNoCutOrFlippedBitGoesUnnoticed(t *testing.T) {
	const gzipHeader = 10 // its time and its name of a system mean nothing
	records := everyRecord()[:1]
	packed, _ := write(t, &archive{records: records})
	for i := 1; i < len(packed); i++ {
		if _, err := backup.Verify(bytes.NewReader(packed[:i]), backup.Key{}); err == nil || !strings.Contains(err.Error(), "cut short") {
			t.Errorf("cut at %d of %d: got %v", i, len(packed), err)
		}
		damaged, restored := bytes.Clone(packed), archive{}
		damaged[i] ^= 1
		// A bit of padding may flip unseen, as it changes nothing.
		if _, err := backup.Restore(t.Context(), bytes.NewReader(damaged), backup.Key{}, &restored); i >= gzipHeader && err == nil && !cmp.Equal(restored.records, records) {
			t.Errorf("a flip in byte %d gave %+v", i, restored.records)
		}
	}
}

func TestAFailedExportGivesNoWholeBackup(t *testing.T) {
	var file bytes.Buffer
	if err := backup.Write(t.Context(), &file, &archive{everyRecord(), os.ErrClosed}, ""); !errors.Is(err, os.ErrClosed) {
		t.Errorf("got %v, want the store's error", err)
	}
	if _, err := backup.Verify(&file, backup.Key{}); err == nil {
		t.Error("what was written passes for a backup")
	}
}

// The file must never change: every later release has to read it.
func TestVersion1IsRestoredWhole(t *testing.T) {
	data, err := os.ReadFile("testdata/version1.jsonl")
	check(t, err)
	store, err := badger.Open(badger.Options{Dir: t.TempDir(), JournalRetention: 1<<63 - 1, MinFreeBytes: 1})
	check(t, err)
	defer store.Close()
	_, err = backup.Restore(t.Context(), bytes.NewReader(data), backup.Key{}, store)
	check(t, err)
	_, text := write(t, store)
	records := func(text string) []string {
		lines := strings.Split(strings.ReplaceAll(strings.TrimSpace(text), "\r", ""), "\n")
		return lines[1 : len(lines)-1]
	}
	if diff := cmp.Diff(records(string(data)), records(text)); diff != "" {
		t.Errorf("(-file +store):\n%s", diff)
	}
}
