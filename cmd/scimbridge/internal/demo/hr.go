package demo

import (
	"bytes"
	"encoding/csv"
	"os"
)

// hrSource is the source that reads HR's file, as the config names it.
const hrSource = "hr"

// employee is a row of HR's file.
type employee struct {
	number string
	person
}

// hrFile is the path of the file that HR exports.
type hrFile string

// export replaces the file in one step, so that the bridge never reads half of it.
func (f hrFile) export(staff ...employee) error {
	rows := [][]string{{"Employee ID", "Name", "Work email", "Title", "Status"}}
	for _, e := range staff {
		rows = append(rows, []string{e.number, e.fullName(), e.login(), e.title, "Active"})
	}
	var data bytes.Buffer
	if err := csv.NewWriter(&data).WriteAll(rows); err != nil {
		return err
	}
	temporary := string(f) + ".new"
	if err := os.WriteFile(temporary, data.Bytes(), 0o600); err != nil {
		return err
	}
	return os.Rename(temporary, string(f))
}
