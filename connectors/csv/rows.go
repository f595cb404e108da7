package csv

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"github.com/scimbridge/scimbridge/plugins"
)

var errEnd = errors.New("there are no more rows")

// rows reads the rows that are not empty.
type rows struct {
	text   []byte
	reader *csv.Reader
	// breaks counts the line breaks inside cells so far, which begin no row.
	breaks int
}

// row has its number as a spreadsheet shows it, and its cells without the blanks around them.
type row struct {
	number int
	cells  []string
	// badQuotes is set if the cells are only a guess.
	badQuotes bool
}

func newRows(text []byte, separator rune) *rows {
	return &rows{text: text, reader: newReader(text, separator)}
}

func newReader(text []byte, separator rune) *csv.Reader {
	reader := csv.NewReader(bytes.NewReader(text))
	// Trimming would take a tab for a blank, and so drop an empty cell.
	reader.Comma, reader.FieldsPerRecord, reader.TrimLeadingSpace = separator, -1, separator != '\t'
	return reader
}

func (r *rows) next() (row, error) {
	for {
		from := r.reader.InputOffset()
		cells, err := r.reader.Read()
		if errors.Is(err, io.EOF) {
			return row{}, errEnd
		}
		var line int
		var badQuotes bool
		text := r.text[from:r.reader.InputOffset()]
		if mistake, ok := errors.AsType[*csv.ParseError](err); ok {
			line = mistake.StartLine
			// Quotes that are all closed on their line, as in "Bob" Smith, cannot be those of a file that is cut off.
			badQuotes = errors.Is(err, csv.ErrQuote) && mistake.Line == line && bytes.Count(text, []byte(`"`))%2 == 0
		} else {
			line, _ = r.reader.FieldPos(0)
		}
		// A quote inside a cell is plain text. Only this one line is read leniently, because
		// a quote that is never closed would swallow the rows below.
		if errors.Is(err, csv.ErrBareQuote) {
			lenient := newReader(text, r.reader.Comma)
			lenient.LazyQuotes = true
			cells, err = lenient.Read()
		}
		if badQuotes {
			cells, err = splitPlainly(string(text), r.reader.Comma), nil
		}
		next := row{number: line - r.breaks, cells: cells, badQuotes: badQuotes}
		if err != nil {
			return next, fmt.Errorf("row %d has a quoted cell that does not end where it should, so the file may be cut off", next.number)
		}
		for i, cell := range cells {
			r.breaks += strings.Count(cell, "\n")
			cells[i] = strings.TrimFunc(cell, isBlank)
		}
		if len(withoutEmptyEnd(cells)) > 0 {
			return next, nil
		}
	}
}

// isBlank also covers the invisible marks that come along when text is pasted.
func isBlank(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) }

// splitPlainly gives enough of a line's cells to tell whose row it is.
func splitPlainly(line string, separator rune) []string {
	cells := strings.Split(strings.Trim(line, "\r\n"), string(separator))
	for i, cell := range cells {
		cells[i] = strings.Trim(cell, `" `)
	}
	return cells
}

// parse returns a record for each row below the header.
func parse(text []byte, fields []string) ([]plugins.Record, error) {
	// Excel for Mac used to end its lines so.
	if !bytes.Contains(text, []byte("\n")) {
		text = bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))
	}
	// Exports that were joined each begin with a byte-order mark.
	text = bytes.ReplaceAll(text, []byte("\n\ufeff"), []byte("\n"))
	h, below, err := findHeader(text, fields)
	if err != nil {
		return nil, err
	}
	var all []row
	widths := map[int]int{}
	for r, err := below.next(); !errors.Is(err, errEnd); r, err = below.next() {
		if err != nil {
			return nil, err
		}
		if !h.isRepeatedBy(r) {
			all = append(all, r)
			widths[len(r.cells)]++
		}
	}
	var records []plugins.Record
	for i, r := range all {
		if i == len(all)-1 && len(r.cells) < len(h.names) {
			return nil, fmt.Errorf("the last row, row %d, has only %d of the %d fields, so the file may be cut off", r.number, len(r.cells), len(h.names))
		}
		for _, record := range h.records(r, 2*widths[len(r.cells)] > len(all)) {
			if r.badQuotes {
				record.Problem = "a cell goes on after its closing quote; put the whole cell in quotes, and double each quote inside it"
			}
			records = append(records, record)
		}
	}
	return records, nil
}

// isRepeatedBy reports whether a row is the header again, as in exports that were joined.
func (h *header) isRepeatedBy(r row) bool {
	return slices.EqualFunc(withoutEmptyEnd(r.cells), h.names, func(cell, name string) bool { return foldName(cell) == name })
}

// records returns a row's record. The cells of a row with too few or too many fields are shifted
// from some point on. It is given counted from each end, so that the bridge can still tell whose it is.
func (h *header) records(r row, usualWidth bool) []plugins.Record {
	// Some exports end each row with a separator. In one row alone, that may be a shift.
	padded := usualWidth && len(r.cells) > len(h.names) && len(withoutEmptyEnd(r.cells)) <= h.width
	if len(r.cells) == h.width || len(r.cells) == len(h.names) || padded {
		return []plugins.Record{h.record(r, 0)}
	}
	both := []plugins.Record{h.record(r, 0), h.record(r, len(r.cells)-h.width)}
	for i := range both {
		both[i].Problem = fmt.Sprintf("it has %d fields, and the header has %d", len(r.cells), h.width)
	}
	return both
}

func (h *header) record(r row, shift int) plugins.Record {
	cell := func(column int) string {
		if at := column + shift; at >= 0 && at < len(r.cells) {
			return r.cells[at]
		}
		return ""
	}
	record := plugins.Record{Place: fmt.Sprintf("row %d", r.number), Attributes: make(plugins.Attributes, len(h.own)), Row: make(plugins.Attributes, len(h.fields))}
	for field, column := range h.fields {
		record.Row[field] = plugins.Text(cell(column))
	}
	for path, column := range h.own {
		record.Attributes[path] = plugins.Text(cell(column))
	}
	if column, ok := h.own["active"]; ok {
		record.Attributes["active"] = activeValue(cell(column))
	}
	return record
}

// activeValue leaves any other word for the bridge to refuse, unless the config maps active itself.
func activeValue(text string) plugins.Value {
	switch strings.ToLower(text) {
	case "true", "yes", "y", "1":
		return plugins.Bool(true)
	case "false", "no", "n", "0":
		return plugins.Bool(false)
	case "":
		// An empty value would mean active.
		return plugins.Text("empty")
	}
	return plugins.Text(text)
}
