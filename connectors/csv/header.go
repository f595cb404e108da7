package csv

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// maxTitleRows is how far down the header may be.
const maxTitleRows = 50

var separators = []rune{',', ';', '\t', '|'}

// ownColumns are the columns that need no mapping, by their names without spaces and punctuation.
var ownColumns = map[string]string{
	"externalid": "externalId", "username": "userName", "active": "active", "displayname": "displayName",
	"givenname": "name.givenName", "firstname": "name.givenName", "familyname": "name.familyName", "lastname": "name.familyName",
	"email": `emails[type eq "work"].value`, "title": "title", "department": "department", "employeenumber": "employeeNumber",
}

// header says where a file's columns are.
type header struct {
	// names holds the folded names, without the empty ones at the end. width counts those too.
	names []string
	width int
	// fields has the column of each field that the config reads, and own that of each SCIM path that a column is named after.
	fields, own map[string]int
}

func foldName(name string) string {
	return cases.Fold().String(norm.NFC.String(strings.Join(strings.Fields(name), " ")))
}

var punctuation = strings.NewReplacer(" ", "", "_", "", "-", "")

func ownPath(folded string) string { return ownColumns[punctuation.Replace(folded)] }

// findHeader returns the first row that has every field, under any separator, and the rows after it.
// So neither a title nor the separator has to be guessed.
func findHeader(text []byte, fields []string) (*header, *rows, error) {
	var best *header
	var bestRows *rows
	var bestRow int
	var nearest []string
	nearestMissing := fields
	for _, separator := range separators {
		all := newRows(text, separator)
		for range maxTitleRows {
			r, err := all.next()
			if errors.Is(err, errEnd) {
				break
			}
			h, missing := newHeader(r.cells, fields)
			if len(missing) < len(nearestMissing) || len(missing) == len(nearestMissing) && len(h.names) > len(nearest) {
				nearest, nearestMissing = r.cells[:len(h.names)], missing
			}
			if _, hasName := h.own["userName"]; err != nil || r.badQuotes || len(missing) > 0 || len(fields) == 0 && !hasName {
				continue
			}
			if best == nil || r.number < bestRow || r.number == bestRow && len(h.names) > len(best.names) {
				best, bestRows, bestRow = h, all, r.number
			}
			break
		}
	}
	switch {
	case best != nil:
		return best, bestRows, best.checkRepeats(fields)
	case len(nearest) == 0:
		return nil, nil, errors.New("the file is empty: it has no header")
	case len(fields) == 0:
		return nil, nil, errors.New(`no header has the column "userName"; map the columns with the source's attributes`)
	case len(nearestMissing) == len(fields):
		// The nearest row may be a person's, whose values must not reach the log.
		return nil, nil, fmt.Errorf("the top %d rows have no header with %s", maxTitleRows, quoteAll(fields))
	}
	return nil, nil, fmt.Errorf("the header has no column %s; the row that is most like a header has %.500s", quoteAll(nearestMissing), quoteAll(nearest))
}

func quoteAll(names []string) string {
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = fmt.Sprintf("%.60q", name)
	}
	return strings.Join(quoted, ", ")
}

// newHeader takes a row as the header, and returns the fields that it lacks.
func newHeader(cells, fields []string) (h *header, missing []string) {
	h = &header{width: len(cells), fields: map[string]int{}, own: map[string]int{}}
	for column, cell := range withoutEmptyEnd(cells) {
		h.names = append(h.names, foldName(cell))
		if path := ownPath(h.names[column]); path != "" {
			if _, taken := h.own[path]; !taken {
				h.own[path] = column
			}
		}
	}
	for _, field := range fields {
		if column := slices.Index(h.names, foldName(field)); column >= 0 {
			h.fields[field] = column
		} else {
			missing = append(missing, field)
		}
	}
	return h, missing
}

// checkRepeats refuses a column that is there twice, if the config reads it or it says who has access.
func (h *header) checkRepeats(fields []string) error {
	for column, name := range h.names {
		path := ownPath(name)
		decisive := (path == "externalId" || path == "userName" || path == "active") && h.own[path] != column
		read := slices.Index(h.names, name) != column && slices.ContainsFunc(fields, func(field string) bool { return foldName(field) == name })
		if decisive || read {
			return fmt.Errorf("the header has the column %q twice", name)
		}
	}
	return nil
}

func withoutEmptyEnd(cells []string) []string {
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}
