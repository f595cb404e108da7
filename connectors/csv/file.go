package csv

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/scimbridge/scimbridge/plugins"
)

const (
	maxFileBytes = 128 << 20
	// quietTime is how long a file must stay as it is. An export that is being written looks whole between two rows.
	quietTime = 500 * time.Millisecond
)

var errChanged = errors.New("the file changed while it was read; have the export write another file, and rename it when it is complete")

// readText returns the file as UTF-8.
func (s *source) readText(ctx context.Context) ([]byte, error) {
	data, err := readStill(ctx, s.path)
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, failure.Err // the caller names the file
	} else if err != nil {
		return nil, err
	}
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) || bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")) {
		return nil, errors.New("this is a workbook or an archive; save the sheet as CSV")
	}
	if s.codePage != nil {
		if data, _, err = transform.Bytes(unicode.BOMOverride(s.codePage.NewDecoder()), data); err != nil {
			return nil, err
		}
	}
	text, err := plugins.DecodeText(data)
	if err != nil {
		return nil, fmt.Errorf(`%w, or name the code page in the setting encoding, as in encoding = "windows-1252"`, err)
	}
	return text, nil
}

// readStill reads a file that has not changed for quietTime.
func readStill(ctx context.Context, path string) ([]byte, error) {
	before, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, err
	case !before.Mode().IsRegular():
		return nil, errors.New("this is not a file")
	case before.Size() > maxFileBytes:
		return nil, fmt.Errorf("the file is larger than the limit of %d MiB", maxFileBytes>>20)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	select {
	case <-time.After(min(quietTime, quietTime-time.Since(before.ModTime()))):
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	after, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if !os.SameFile(before, after) || !after.ModTime().Equal(before.ModTime()) || after.Size() != before.Size() || int64(len(data)) != before.Size() {
		return nil, errChanged
	}
	return data, nil
}
