package sql

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/scimbridge/scimbridge/plugins"
)

// mysqlEngine is MySQL and MariaDB.
type mysqlEngine struct{ lockSeconds int }

func parseMySQLDSN(s connectionSettings) (serverConfig, error) {
	config, err := mysqlConfig(s.dsn)
	if err != nil {
		return serverConfig{}, err
	}
	if host, _, err := net.SplitHostPort(config.Addr); err == nil && config.Net != "unix" {
		if err := checkTransport(host, config.TLSConfig != "", "tls=true", "tls=false"); err != nil {
			return serverConfig{}, err
		}
	}
	secrets := []string{config.Passwd}
	config.Passwd = cmp.Or(s.password, config.Passwd)
	config.InterpolateParams, config.MultiStatements, config.ParseTime, config.AllowAllFiles = false, false, false, false
	config.ClientFoundRows, config.Logger = true, &mysql.NopLogger{}
	// A commit takes no context, and the server does not notice a client that has given up.
	config.ReadTimeout = cmp.Or(config.ReadTimeout, 2*s.timeout)
	e := mysqlEngine{lockSeconds: int(s.timeout/time.Second) + 1}
	options := []mysql.Option{mysql.Charset("utf8mb4", "")}
	for name, value := range map[string]string{
		"sql_mode":                 "CONCAT_WS(',', NULLIF(@@sql_mode, ''), 'STRICT_ALL_TABLES')",
		"innodb_lock_wait_timeout": strconv.Itoa(e.lockSeconds),
		"lock_wait_timeout":        strconv.Itoa(e.lockSeconds),
	} {
		if _, chosen := config.Params[name]; !chosen {
			options = append(options, mysql.AddParam(name, value))
		}
	}
	l := serverConfig{engine: e, address: config.Addr + "/" + config.DBName, secrets: secrets}
	applyErr := config.Apply(options...)
	scripts := config.Clone()
	scripts.MultiStatements = true
	var scriptsErr error
	l.connector, err = mysql.NewConnector(config)
	l.scripts, scriptsErr = mysql.NewConnector(scripts)
	if errors.Join(applyErr, err, scriptsErr) != nil {
		return serverConfig{}, malformedDSNError(mysqlExample)
	}
	return l, nil
}

const mysqlExample = "mysql://user:password@host:3306/database or user:password@tcp(host:3306)/database"

func mysqlConfig(dsn string) (*mysql.Config, error) {
	var user *url.Userinfo
	if strings.HasPrefix(dsn, "mysql://") || strings.HasPrefix(dsn, "mariadb://") {
		if err := checkURL(dsn); err != nil {
			return nil, err
		}
		address, err := url.Parse(dsn)
		if err != nil {
			return nil, malformedDSNError(mysqlExample)
		}
		user, dsn = address.User, "tcp("+address.Host+")"+cmp.Or(address.EscapedPath(), "/")+"?"+address.RawQuery
	}
	config, err := mysql.ParseDSN(dsn)
	if err != nil || !slices.Contains([]string{"tcp", "tcp4", "tcp6", "unix"}, config.Net) || strings.Contains(config.DBName, "@") {
		return nil, malformedDSNError(mysqlExample)
	}
	if config.DBName == "" {
		return nil, errors.New("names no database after the /")
	}
	if user != nil {
		config.User = user.Username()
		config.Passwd, _ = user.Password()
	}
	return config, nil
}

func (mysqlEngine) tokens() tokenizer              { return mysqlTokens }
func (mysqlEngine) quote(identifier string) string { return enclose("`", identifier, "`") }
func (mysqlEngine) placeholder(int) string         { return "?" }
func (mysqlEngine) limit(rows int) string          { return limitClause(rows) }

func (mysqlEngine) operand(_ column, parameter string) string { return parameter }

func (d mysqlEngine) selectExpr(c column) string {
	if c.typeName == "bit" {
		return d.quote(c.name) + " + 0"
	}
	return d.quote(c.name)
}

func (d mysqlEngine) equalFold(c column, parameter string) string {
	if c.foldsCase {
		return d.quote(c.name) + " = " + parameter // can use an index
	}
	return fmt.Sprintf("LOWER(CONVERT(%s USING utf8mb4)) = LOWER(%s)", d.quote(c.name), parameter)
}

func (d mysqlEngine) nonASCII(c column) string {
	return fmt.Sprintf("LENGTH(CONVERT(%s USING utf8mb4)) <> CHAR_LENGTH(CONVERT(%[1]s USING utf8mb4))", d.quote(c.name))
}

func (mysqlEngine) columnOfType(name, typeName string) column {
	c := column{name: name, typeName: typeName, kind: otherKind, strict: true, neverReused: true}
	switch {
	case typeName == "bit", strings.HasSuffix(typeName, "int") && !strings.HasSuffix(typeName, "point"):
		c.kind = integerKind
	case typeName == "uuid":
		c.kind = uuidKind
	case typeName == "binary":
		c.kind = binaryKind
	// Some apps keep their text as bytes.
	case typeName == "varbinary", typeName == "enum", strings.HasSuffix(typeName, "char"), strings.HasSuffix(typeName, "text"):
		c.kind = textKind
	}
	return c
}

func (d mysqlEngine) inspect(ctx context.Context, tx *sql.Tx, table string) (schema, error) {
	s := schema{from: qualified(d, table)}
	var owner cell
	if before, after, ok := strings.Cut(table, "."); ok {
		owner, table = before, after
	}
	rows, err := tx.QueryContext(ctx, `
		SELECT column_name, LOWER(data_type), column_type, COALESCE(character_maximum_length, 0), COALESCE(numeric_scale, 0),
			COALESCE(collation_name, ''), is_nullable = 'NO', COALESCE(column_default, 'NULL'), extra LIKE '%auto_increment%', VERSION(),
			(SELECT MAX(table_type = 'VIEW') FROM information_schema.tables WHERE table_schema = COALESCE(?, DATABASE()) AND table_name = ?)
		FROM information_schema.columns WHERE table_schema = COALESCE(?, DATABASE()) AND table_name = ?
		ORDER BY ordinal_position`, owner, table, owner, table)
	if err != nil {
		return schema{}, err
	}
	defer rows.Close()
	for rows.Next() {
		var name, typeName, declared, collation, fallback, version string
		var length, scale int
		var notNull, numbered, view bool
		if err := rows.Scan(&name, &typeName, &declared, &length, &scale, &collation, &notNull, &fallback, &numbered, &version, &view); err != nil {
			return schema{}, err
		}
		c := d.columnOfType(name, typeName)
		c.notNull, c.neverReused, c.foldsCase = notNull, numbered || view, strings.HasSuffix(collation, "_ci")
		c.resetAtRestart = numbered && forgetsCounter(version)
		switch {
		case typeName == "enum":
			c.choices = declared
		case typeName == "decimal" && scale == 0:
			c.kind = integerKind
		case typeName == "varbinary" && length == 16: // a UUID
			c.kind = binaryKind
		case c.kind == textKind:
			c.length = length
		}
		switch {
		case fallback == "NULL":
		case c.kind == textKind && !strings.HasPrefix(fallback, "'"): // MariaDB quotes it, MySQL does not
			c.defaultSQL = "'" + fallback + "'"
		default:
			c.defaultSQL = fallback
		}
		s.columns = append(s.columns, c)
	}
	return s, rows.Err()
}

// forgetsCounter reports whether InnoDB keeps its AUTO_INCREMENT counters only in memory.
func forgetsCounter(version string) bool {
	fixedIn, has := []int{8, 0, 0}, make([]int, 3)
	if strings.Contains(version, "MariaDB") {
		fixedIn = []int{10, 2, 4}
	}
	_, _ = fmt.Sscanf(version, "%d.%d.%d", &has[0], &has[1], &has[2]) // an unknown version counts as old
	return slices.Compare(has, fixedIn) < 0
}

func (mysqlEngine) options(access access) *sql.TxOptions {
	return &sql.TxOptions{ReadOnly: access == reading}
}

// mysqlLock is one name for each database, within the 64 characters allowed.
const mysqlLock = "LEFT(CONCAT('scimbridge ', DATABASE()), 64)"

// lockNames reads no table, so the transaction's snapshot is taken after it.
func (d mysqlEngine) lockNames(ctx context.Context, tx *sql.Tx) (string, error) {
	var got sql.NullBool
	err := tx.QueryRowContext(ctx, "SELECT GET_LOCK("+mysqlLock+", ?)", d.lockSeconds).Scan(&got)
	if fault, ok := errors.AsType[*mysql.MySQLError](err); ok && fault.Number == 1235 {
		return "", nil // not supported, as in some clusters
	}
	if err == nil && !got.Bool {
		err = errors.New("another create or rename has not finished")
	}
	return "DO RELEASE_LOCK(" + mysqlLock + ")", err
}

// readOnlyQuery allows for the versions that spell the value as a word.
func (mysqlEngine) readOnlyQuery() string {
	return "SELECT CAST(@@read_only AS CHAR) NOT IN ('0', 'OFF')"
}

// isCharsetError is how MySQL refuses a parameter that a column's character set cannot hold.
func isCharsetError(err error) bool {
	fault, ok := errors.AsType[*mysql.MySQLError](err)
	return ok && fault.Number == 3988
}

func (mysqlEngine) classOf(err error, denied plugins.Class) plugins.Class {
	fault, ok := errors.AsType[*mysql.MySQLError](err)
	switch {
	case errors.Is(err, mysql.ErrPktTooLarge):
		return plugins.Rejected
	case !ok:
		return plugins.TryAgain
	}
	switch fault.Number {
	case 1022, 1062, 1586: // duplicate key
		return plugins.Conflict
	case 1044, 1142, 1143, 1227, 1370: // on the database, a table, a column, the server, a routine
		return denied
	case 1020, 1205, 1213, 1412, 1615: // row changed, lock timeout, deadlock, table changed, prepare again
		return plugins.TryAgain
	case 1206, 1467, 1637, 1689, 3058, 3572: // too many locks or transactions, no AUTO_INCREMENT lock, other waits that failed
		return plugins.TryAgain
	case 1181, 1297, 1402, 1613, 1614: // rollback failed, a cluster's temporary error, an XA transaction rolled back
		return plugins.TryAgain
	case 1180, 1317, 1927, 1969, 3024, 3101: // commit failed, interrupted, killed, too slow, rolled back
		return plugins.TryAgain
	case 1021, 1030, 1037, 1041, 1114, 1194, 1195: // disk, storage engine, memory, table full or crashed
		return plugins.Down
	case 1040, 1045, 1047, 1049, 1053, 1203, 1226, 1461, 1820: // connections, login, not ready, shutdown, quotas
		return plugins.Down
	case 1036, 1290, 1792, 1836: // read-only
		return plugins.Down
	}
	if string(fault.SQLState[:2]) == "40" { // rolled back, as a procedure may signal it
		return plugins.TryAgain
	}
	return plugins.Rejected
}
