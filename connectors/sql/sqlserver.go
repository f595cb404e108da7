package sql

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	mssql "github.com/microsoft/go-mssqldb"
	"github.com/microsoft/go-mssqldb/msdsn"

	"github.com/scimbridge/scimbridge/plugins"
)

type sqlServer struct{}

func parseSQLServerDSN(s connectionSettings) (serverConfig, error) {
	if strings.HasPrefix(s.dsn, "sqlserver://") {
		if err := checkURL(s.dsn); err != nil {
			return serverConfig{}, err
		}
	}
	config, err := msdsn.Parse(s.dsn)
	// The driver takes any text that it does not understand for localhost.
	if err != nil || config.Parameters[msdsn.Server] == "" {
		return serverConfig{}, malformedDSNError("sqlserver://user:password@host:1433?database=name")
	}
	_, chosen := config.Parameters[msdsn.Encrypt]
	if err := checkTransport(config.Host, chosen, "encrypt=true", "encrypt=disable"); err != nil {
		return serverConfig{}, err
	}
	secrets := []string{config.Password}
	config.Password = cmp.Or(s.password, config.Password)
	// The login and a commit ignore the context. Only this timeout on each read limits them.
	config.ConnTimeout = cmp.Or(config.ConnTimeout, 2*s.timeout)
	connector := mssql.NewConnectorConfig(config)
	// Without these, text is cut silently, and a procedure carries on after an error.
	connector.SessionInitSQL = "SET ANSI_WARNINGS ON; SET XACT_ABORT ON"
	return serverConfig{engine: sqlServer{}, connector: connector, scripts: connector, address: config.Host + "/" + config.Database, secrets: secrets}, nil
}

func (sqlServer) tokens() tokenizer              { return bracketTokens }
func (sqlServer) quote(identifier string) string { return enclose("[", identifier, "]") }
func (sqlServer) placeholder(n int) string       { return "@p" + strconv.Itoa(n) }

func (sqlServer) limit(rows int) string {
	return fmt.Sprintf("OFFSET 0 ROWS FETCH NEXT %d ROWS ONLY", rows)
}

func (d sqlServer) selectExpr(c column) string {
	name := d.quote(c.name)
	switch {
	case c.typeName == "bit":
		return "CONVERT(int, " + name + ")"
	case c.typeName == "char", c.typeName == "nchar":
		return "RTRIM(" + name + ")"
	case c.kind == uuidKind:
		return "LOWER(CONVERT(nchar(36), " + name + "))"
	case strings.Contains(c.typeName, "date"), c.typeName == "time":
		return "CONVERT(nvarchar(40), " + name + ", 126)" // ISO 8601
	}
	return name
}

// operand is needed because the driver sends text as nvarchar, and the server would convert the column.
// Under a SQL_ collation, varchar and nvarchar sort hyphens and apostrophes differently.
func (sqlServer) operand(c column, parameter string) string {
	if c.typeName != "char" && c.typeName != "varchar" {
		return parameter
	}
	if c.collation != "" { // it chooses the code page
		parameter += " COLLATE " + c.collation
	}
	return "CONVERT(varchar(8000), " + parameter + ")"
}

func (d sqlServer) equalFold(c column, parameter string) string {
	if c.foldsCase {
		return d.quote(c.name) + " = " + d.operand(c, parameter) // can use an index
	}
	return fmt.Sprintf("LOWER(%s) = LOWER(%s)", d.quote(c.name), parameter)
}

func (d sqlServer) nonASCII(c column) string {
	return fmt.Sprintf("CONVERT(nvarchar(4000), %s) COLLATE Latin1_General_BIN2 LIKE N'%%[^ -~]%%'", d.quote(c.name))
}

func (sqlServer) columnOfType(name, typeName string) column {
	c := column{name: name, typeName: typeName, kind: otherKind, strict: true, neverReused: true}
	switch typeName {
	case "char", "varchar", "nchar", "nvarchar", "text", "ntext":
		c.kind = textKind
	case "bit", "tinyint", "smallint", "int", "bigint":
		c.kind = integerKind
	case "uniqueidentifier":
		c.kind = uuidKind
	case "binary", "varbinary":
		c.kind = binaryKind
	}
	return c
}

func (d sqlServer) inspect(ctx context.Context, tx *sql.Tx, table string) (schema, error) {
	// With SET NOCOUNT ON, no write reports its rows.
	s := schema{from: qualified(d, table), noRowCount: true}
	// A default's text is hidden from a login without VIEW DEFINITION.
	rows, err := tx.QueryContext(ctx, `
		SELECT c.name, COALESCE(TYPE_NAME(c.system_type_id), ''), c.max_length, c.scale, COALESCE(c.collation_name, ''), c.is_nullable,
			CASE WHEN c.default_object_id = 0 THEN '' ELSE COALESCE(OBJECT_DEFINITION(c.default_object_id), 'hidden') END,
			c.is_identity, COALESCE(OBJECTPROPERTY(c.object_id, 'IsView'), 0)
		FROM sys.columns AS c WHERE c.object_id = OBJECT_ID(@p1) ORDER BY c.column_id`, s.from)
	if err != nil {
		return schema{}, err
	}
	defer rows.Close()
	for rows.Next() {
		var name, typeName, collation, fallback string
		var bytes, scale int
		var nullable, identity, view bool
		if err := rows.Scan(&name, &typeName, &bytes, &scale, &collation, &nullable, &fallback, &identity, &view); err != nil {
			return schema{}, err
		}
		c := d.columnOfType(name, typeName)
		c.notNull, c.defaultSQL, c.neverReused, c.foldsCase = !nullable, fallback, identity || view, strings.Contains(collation, "_CI")
		switch typeName {
		case "char", "varchar":
			c.length, c.collation = max(bytes, 0), collation // -1 stands for (max)
		case "nchar", "nvarchar":
			c.length = max(bytes, 0) / 2
		case "decimal", "numeric":
			if scale == 0 {
				c.kind = integerKind
			}
		}
		s.columns = append(s.columns, c)
	}
	return s, rows.Err()
}

// options never asks for a read-only transaction, which the driver refuses.
func (sqlServer) options(access) *sql.TxOptions {
	return &sql.TxOptions{Isolation: sql.LevelReadCommitted}
}

func (sqlServer) lockNames(ctx context.Context, tx *sql.Tx) (string, error) {
	var status int
	err := tx.QueryRowContext(ctx, `DECLARE @status int;
		EXEC @status = sp_getapplock @Resource = 'scimbridge', @LockMode = 'Exclusive', @LockOwner = 'Transaction';
		SELECT @status`).Scan(&status)
	if err == nil && status < 0 {
		err = errors.New("another create or rename has not finished")
	}
	return "", err
}

func (sqlServer) readOnlyQuery() string {
	return "SELECT CASE WHEN CONVERT(nvarchar(20), DATABASEPROPERTYEX(DB_NAME(), 'Updateability')) = 'READ_ONLY' THEN 1 ELSE 0 END"
}

func isSQLServerLockFault(fault mssql.Error) bool {
	switch fault.Number {
	case 1204, 1205, 1206, 1222: // out of locks, deadlock, a distributed transaction cancelled, lock timeout
		return true
	case 3960, 3961, 41301, 41302, 41305, 41325, 41839: // conflicts of snapshots, and in memory-optimised tables
		return true
	}
	return false
}

func (sqlServer) classOf(err error, denied plugins.Class) plugins.Class {
	last, ok := errors.AsType[mssql.Error](err)
	if !ok {
		return plugins.TryAgain
	}
	// A trigger or a procedure may raise its own error before or after that of the lock.
	if isSQLServerLockFault(last) || slices.ContainsFunc(last.All, isSQLServerLockFault) {
		return plugins.TryAgain
	}
	// The cause comes first, before such as "The statement has been terminated".
	fault := last
	if len(last.All) > 0 {
		fault = last.All[0]
	}
	switch fault.Number {
	case 2601, 2627: // duplicate key
		return plugins.Conflict
	case 229, 230, 262, 297, 916:
		return denied
	case 3906, 4060, 6005, 18456: // read-only, no such database, shutdown, login
		return plugins.Down
	case 10928, 10929, 40197, 40501, 40613: // Azure SQL: quotas, failover, busy, unavailable
		return plugins.Down
	}
	// Severities above 16 are the server's faults, such as a full log.
	if fault.Class > 16 && fault.Number < 50000 {
		return plugins.Down
	}
	return plugins.Rejected
}
