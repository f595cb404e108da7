// Package linksheet is the spreadsheet of doubtful pairs, which plan writes, an admin corrects, and link reads.
package linksheet

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/textenc"
)

// MaxSize is the most bytes that a sheet may have.
const MaxSize = 8 << 20

// The columns that are read. The others are for the admin.
const (
	targetColumn  = "target"
	userColumn    = "user"
	accountColumn = "account"
	actionColumn  = "action"
)

// Rows returns a header, and a row for each account in doubt. Where something speaks against a pair, the admin has to fill in the action.
func Rows(plan api.Plan) [][]string {
	rows := [][]string{{
		targetColumn, userColumn, accountColumn, actionColumn, "user_name", "account_name", "user_email", "account_email", "account_state", "why",
	}}
	for _, target := range plan.Targets {
		ids := map[string][]string{}
		for _, each := range target.Accounts {
			if name := strings.ToLower(each.Account.Name); !slices.Contains(ids[name], each.Account.ID) {
				ids[name] = append(ids[name], each.Account.ID)
			}
		}
		for _, each := range target.Accounts {
			if each.Outcome != api.AccountInDoubt {
				continue
			}
			account, state := each.Account.Name, "disabled"
			if account == "" || account != strings.TrimSpace(account) || len(ids[strings.ToLower(account)]) > 1 {
				account = each.Account.ID
			}
			if each.Account.Active {
				state = "active"
			}
			var action string
			if each.Likely {
				action = "link"
			}
			rows = append(rows, []string{
				target.Target, asText(each.User), asText(account), action, each.FullName, each.Account.FullName, each.Email, each.Account.Email, state, each.Detail,
			})
		}
	}
	return rows
}

// asText keeps a spreadsheet from taking a name for a number, and saving 007 as 7.
func asText(name string) string {
	if first := strings.IndexFunc(name, unicode.IsDigit); (first == 0 && !strings.Contains(name, "@")) || strings.HasPrefix(name, "'") {
		return "'" + name
	}
	return name
}

// Read returns the rows that a sheet has for a target, without those that it skips.
// It calls other for each row of another target, whose name may well be a typing error.
func Read(r io.Reader, target string, other func(target string)) ([]api.LinkRow, error) {
	data, err := io.ReadAll(io.LimitReader(r, MaxSize+1))
	if err == nil && len(data) > MaxSize {
		err = fmt.Errorf("the sheet is larger than %d MiB", MaxSize>>20)
	}
	if err == nil {
		// Only the cells that are used have to be valid, as Excel saves the others in a legacy code page.
		data, err = io.ReadAll(textenc.NewReader(bytes.NewReader(data)))
	}
	if err != nil {
		return nil, err
	}
	// Excel's "CSV (Macintosh)" ends each line with a lone CR.
	data = []byte(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(data)))
	for _, separator := range ",;\t|" {
		if table, found := findHeader(data, separator); found {
			table.other = other
			return table.rows(target)
		}
	}
	return nil, cmp.Or(textenc.Check(data), errors.New(`no row names the columns "user" and "account"; save the sheet as CSV, with its header`))
}

// table is a sheet whose header has been read.
type table struct {
	*csv.Reader
	header []string
	other  func(target string)
}

// findHeader skips what stands above the header, such as a title.
func findHeader(data []byte, separator rune) (t table, found bool) {
	t.Reader = csv.NewReader(bytes.NewReader(data))
	t.Comma, t.FieldsPerRecord, t.TrimLeadingSpace = separator, -1, separator != '\t'
	for {
		cells, err := t.Read()
		if errors.Is(err, io.EOF) {
			return t, false
		}
		for i, cell := range cells {
			cells[i] = strings.ToLower(strings.TrimSpace(strings.TrimLeft(cell, "\uFEFF")))
		}
		if slices.Contains(cells, userColumn) && slices.Contains(cells, accountColumn) {
			t.header = cells
			return t, true
		}
	}
}

func (t table) rows(target string) (rows []api.LinkRow, err error) {
	for _, name := range []string{targetColumn, userColumn, accountColumn, actionColumn} {
		if i := slices.Index(t.header, name); i >= 0 && slices.Contains(t.header[i+1:], name) {
			return nil, fmt.Errorf("two columns are named %q", name)
		}
	}
	for {
		cells, err := t.Read()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, err
		}
		line, _ := t.FieldPos(0)
		row, applies, err := t.row(cells, target)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", line, err)
		}
		if row.Line = line; applies {
			rows = append(rows, row)
		}
	}
	switch {
	case len(rows) == 0:
		return nil, fmt.Errorf("the sheet has no row to apply for target %q; a row's action must be link or create", target)
	case len(rows) > api.MaxSheetRows:
		return nil, fmt.Errorf("the sheet has %d rows to apply, and the most is %d; split it", len(rows), api.MaxSheetRows)
	}
	return rows, nil
}

func (t table) row(cells []string, target string) (row api.LinkRow, applies bool, err error) {
	cell := func(column string) string {
		i := slices.Index(t.header, column)
		if i < 0 || i >= len(cells) {
			return ""
		}
		if textenc.Check([]byte(cells[i])) != nil {
			err = fmt.Errorf("the %s is not valid UTF-8; save the sheet as CSV UTF-8", column)
		}
		return strings.TrimPrefix(strings.TrimSpace(cells[i]), "'")
	}
	row.User, row.Account = cell(userColumn), cell(accountColumn)
	action, itsTarget := strings.ToLower(cell(actionColumn)), cell(targetColumn)
	switch {
	case err != nil:
		return row, false, err
	case len(cells) > len(t.header) && strings.TrimSpace(strings.Join(cells[len(t.header):], "")) != "":
		return row, false, fmt.Errorf("it has %d cells, and the header has %d", len(cells), len(t.header))
	case itsTarget != "" && !strings.EqualFold(itsTarget, target):
		t.other(itsTarget)
		return row, false, nil
	case action == "skip":
		return row, false, nil
	case action == "create":
		row.Account, row.Create = "", true
	case action != "link" && action != "":
		return row, false, fmt.Errorf("the action is %q, and it must be link, create or skip", action)
	case row.Account == "", action == "" && slices.Contains(t.header, actionColumn):
		return row, false, nil // the admin has cleared it
	}
	if row.User == "" {
		return row, false, errors.New("it names no user")
	}
	return row, true, nil
}
