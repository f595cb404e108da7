// Package csv is a source that reads people from a CSV file, as HR systems and spreadsheets
// save it. Each read takes the whole file into memory, so that all its pages are of one version.
package csv

import (
	"context"
	"strconv"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"

	"github.com/scimbridge/scimbridge/plugins"
)

const rowsPerPage = 1000

// Plugin returns the csv connector.
func Plugin() plugins.Plugin {
	return plugins.Plugin{
		Name:    "csv",
		Version: "1.0.0",
		SourceSettings: []plugins.Setting{
			{Name: "path", Required: true, Help: "The file. A relative path starts at the config's folder."},
			{Name: "encoding", Help: `The code page of a file that is not Unicode, such as "windows-1252".`},
		},
		OpenSource: open,
	}
}

type source struct {
	path string
	// codePage is nil for Unicode.
	codePage encoding.Encoding
	// records holds the read that is under way.
	records []plugins.Record
}

func open(_ context.Context, config *plugins.Config) (plugins.Source, error) {
	s := &source{path: config.Settings.Text("path")}
	if name := config.Settings.Text("encoding"); name != "" {
		codePage, err := htmlindex.Get(name)
		if err != nil {
			return nil, &plugins.SettingError{Setting: "encoding", Problem: `must name a code page, such as "windows-1252", "windows-1250" or "shift_jis"`}
		}
		// A UTF-8 decoder would replace bad bytes, and so hide that the file is in a code page.
		if canonical, _ := htmlindex.Name(codePage); !strings.EqualFold(canonical, "utf-8") {
			s.codePage = codePage
		}
	}
	return s, nil
}

func (*source) Describe() plugins.SourceDescription { return plugins.SourceDescription{} }

func (s *source) Read(ctx context.Context, req plugins.ReadRequest) (plugins.ReadResponse, error) {
	if req.Cursor == "" {
		text, err := s.readText(ctx)
		if err == nil {
			s.records, err = parse(text, req.Fields)
		}
		if err != nil {
			return plugins.ReadResponse{}, plugins.Errorf(plugins.Rejected, "%s: %w", s.path, err)
		}
	}
	from, _ := strconv.Atoi(req.Cursor) // the first page has none
	if to := from + rowsPerPage; to < len(s.records) {
		return plugins.ReadResponse{Users: s.records[from:to], Next: strconv.Itoa(to)}, nil
	}
	if from > len(s.records) {
		return plugins.ReadResponse{}, plugins.Errorf(plugins.Down, "the read of %s has ended", s.path)
	}
	last := plugins.ReadResponse{Users: s.records[from:], Whole: true}
	s.records = nil
	return last, nil
}
