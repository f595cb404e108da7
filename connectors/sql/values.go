package sql

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/google/uuid"

	"github.com/scimbridge/scimbridge/plugins"
)

// A cell is a value as database/sql passes it: nil, a number, a string or []byte.
type cell = any

// cellOf returns what a mapped value is stored as. Lists and objects become JSON.
func cellOf(value plugins.Value, c column) cell {
	switch v := value.Any().(type) {
	case nil:
		if c.notNull && c.kind == textKind {
			return ""
		}
		return nil
	case bool:
		if v {
			return int64(1)
		}
		return int64(0)
	case string:
		if n, ok := integerOf(v); ok && c.strict && c.kind == integerKind {
			return n
		}
	case json.Number:
		if n, err := v.Int64(); err == nil {
			return n
		}
		if f, err := v.Float64(); err == nil && c.kind != textKind {
			return f
		}
	}
	if c.php {
		return phpEscape(value.String())
	}
	return value.String()
}

// integerOf reads what a server's integer and boolean columns take.
func integerOf(text string) (int64, bool) {
	switch strings.ToLower(text) {
	case "true":
		return 1, true
	case "false":
		return 0, true
	}
	n, err := strconv.ParseInt(text, 10, 64)
	return n, err == nil
}

// decode normalises a scanned value, because some drivers return text and numbers as bytes.
func decode(scanned cell, c column) cell {
	if bytes, ok := scanned.([]byte); ok && c.strict && c.kind != binaryKind {
		scanned = string(bytes)
	}
	if text, ok := scanned.(string); ok && c.strict && c.kind == integerKind {
		if n, ok := integerOf(text); ok {
			return n
		}
	}
	return scanned
}

var digits = regexp.MustCompile(`^-?[0-9]+$`)

// formsOf returns the cells that a text may stand for in a column. There are
// none if the column cannot hold it: MySQL would take "7up" for 7, and others fail.
func formsOf(text string, c column) []cell {
	native, ok := nativeOf(text)
	_, isBlob := native.([]byte)
	switch {
	case !c.strict && ok && (isBlob || c.kind == anyKind):
		return []cell{text, native}
	case !c.strict:
	case c.kind == binaryKind && isBlob, c.kind == integerKind && ok && !isBlob:
		return []cell{native}
	case c.kind == binaryKind, c.kind == integerKind && !digits.MatchString(text), c.kind == uuidKind && uuid.Validate(text) != nil:
		return nil
	}
	return []cell{text}
}

// textOf formats a cell. The bridge gets ids in this form too.
func textOf(stored cell) string {
	switch v := stored.(type) {
	case nil:
		return ""
	case string:
		return strings.ToValidUTF8(v, "\uFFFD")
	case float64:
		return strconv.FormatFloat(v, 'f', -1, 64)
	case []byte:
		return "x'" + hex.EncodeToString(v) + "'"
	}
	return fmt.Sprint(stored)
}

// nativeOf undoes textOf for integers and blobs.
func nativeOf(text string) (native cell, ok bool) {
	if n, err := strconv.ParseInt(text, 10, 64); err == nil && textOf(n) == text {
		return n, true
	}
	if blob, err := hex.DecodeString(strings.Trim(text, "x'")); err == nil && textOf(blob) == text {
		return blob, true
	}
	return nil, false
}

// isNative reports whether SQLite may hold the text as a number or a blob.
func isNative(text string) bool {
	_, ok := nativeOf(text)
	return ok || digits.MatchString(text)
}

// holds reports whether writing the value would leave the cell as it is.
func holds(stored cell, value plugins.Value, c column) bool {
	return textOf(stored) == textOf(cellOf(value, c))
}

// valueOf reads a cell. Columns have fewer types than mapped values, so a cell
// that holds the expected value is reported as that value.
func valueOf(stored cell, expected plugins.Value, c column) plugins.Value {
	if holds(stored, expected, c) {
		return expected
	}
	switch stored.(type) {
	case int64, float64:
		if number, err := plugins.ValueOf(stored); err == nil {
			return number
		}
	}
	if c.php {
		return plugins.Text(phpUnescape(textOf(stored)))
	}
	return plugins.Text(textOf(stored))
}
