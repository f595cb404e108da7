package demo

import (
	"context"
	"database/sql"
	"fmt"

	_ "modernc.org/sqlite" // the driver
)

// sqliteApp is the path of an app's SQLite file.
type sqliteApp string

func (s sqliteApp) open() (*sql.DB, error) {
	return sql.Open("sqlite", string(s)+"?_pragma=busy_timeout(5000)")
}

// create makes the table, with the accounts that people made by hand.
func (s sqliteApp) create(ctx context.Context, accounts ...account) error {
	db, err := s.open()
	if err != nil {
		return err
	}
	defer db.Close()
	_, err = db.ExecContext(ctx, `CREATE TABLE staff (
		id        INTEGER PRIMARY KEY AUTOINCREMENT,
		login     TEXT NOT NULL UNIQUE,
		full_name TEXT,
		enabled   INTEGER NOT NULL DEFAULT 1
	)`)
	for _, a := range accounts {
		if err == nil {
			_, err = db.ExecContext(ctx, `INSERT INTO staff (login, full_name, enabled) VALUES (?, ?, ?)`, a.login, a.fullName, a.active)
		}
	}
	if err != nil {
		return fmt.Errorf("cannot make %s: %w", s, err)
	}
	return nil
}

func (s sqliteApp) accounts(ctx context.Context) (accounts []account, err error) {
	db, err := s.open()
	if err != nil {
		return nil, err
	}
	defer db.Close()
	rows, err := db.QueryContext(ctx, `SELECT id, login, coalesce(full_name, ''), enabled FROM staff`)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		var a account
		if err := rows.Scan(&a.id, &a.login, &a.fullName, &a.active); err != nil {
			return nil, err
		}
		accounts = append(accounts, a)
	}
	return accounts, rows.Err()
}
