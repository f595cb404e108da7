// Package spreadsheet writes CSV that is safe to open in a spreadsheet.
package spreadsheet

import (
	"encoding/csv"
	"io"
	"strings"

	"github.com/scimbridge/scimbridge/internal/textenc"
)

// Write writes rows as CSV in which every cell stays text. It changes the rows.
func Write(w io.Writer, rows [][]string) error {
	for _, row := range rows {
		for i, cell := range row {
			row[i] = escapeFormula(cell)
		}
	}
	return csv.NewWriter(w).WriteAll(rows)
}

// escapeFormula puts an apostrophe before whatever a spreadsheet could take for a
// formula. That includes text after a semicolon, where many locales split cells.
func escapeFormula(cell string) string {
	parts := strings.Split(textenc.Printable(cell), ";")
	for i, part := range parts {
		if strings.IndexAny(strings.TrimLeft(part, "\" \u00a0\u3000"), "=+-@＝＋－＠") == 0 {
			parts[i] = "'" + part
		}
	}
	return strings.Join(parts, ";")
}
