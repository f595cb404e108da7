package sql

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/plugins"
)

const defaultTimeout = 30 * time.Second

var dsnParsers = map[string]func(connectionSettings) (serverConfig, error){
	"postgres": parsePostgresDSN, "mysql": parseMySQLDSN, "mariadb": parseMySQLDSN, "sqlserver": parseSQLServerDSN,
}

func declaredSettings() []plugins.Setting {
	settings := []plugins.Setting{
		{Name: "driver", Required: true, OneOf: []string{"sqlite", "postgres", "mysql", "mariadb", "sqlserver"}, Help: "The kind of database."},
		// Not a secret as a whole, so that errors can name a SQLite file. A server's is redacted.
		{Name: "dsn", Required: true, Help: "Where the database is: a server's URL, or a SQLite file's path."},
		{Name: "password", Secret: true, Help: "The password for the server, in place of one in the dsn."},
		{Name: "timeout", Type: plugins.DurationSetting, Default: plugins.Text(defaultTimeout.String()), Help: "How long one transaction may take."},
		{Name: "setup", Help: "SQL to run once at each start, such as CREATE TABLE IF NOT EXISTS. A preview or a dry run skips it."},
		{Name: "table", Required: true, Help: "The table, view or SELECT with one row for each account."},
		{Name: "id_column", Required: true, Help: "The unique column that links a row to its user."},
		{Name: "match_column", Required: true, Help: "The column by which existing rows are found, such as the login."},
		{Name: "active_column", Help: "The column that says whether the account may be used."},
		{Name: "active_value", Help: `What active_column holds for an active account, such as "Y".`},
		{Name: "inactive_value", Help: `What active_column holds for a disabled account, such as "N".`},
		{Name: "created_column", Added: true, Help: "The column in which a new row gets the present time, in UTC."},
		{Name: "meta_table", Added: true, Help: "A table with one row for each key and value of each account."},
		{Name: "meta_user_column", Added: true, Help: "The column of meta_table that holds the account's id."},
		{Name: "meta_key_column", Added: true, Help: "The column of meta_table that holds the key."},
		{Name: "meta_value_column", Added: true, Help: "The column of meta_table that holds the value."},
		{Name: "meta_keys", Added: true, Type: plugins.ListSetting, Help: "The keys of meta_table that can be used like columns."},
		{Name: "meta_format", Added: true, OneOf: []string{"text", "php"}, Help: "php if the app unserialises the values in meta_table, and otherwise text."},
		{Name: "disable_hides", Added: true, Type: plugins.ListSetting, Help: "In place of active_column: the columns and keys that are empty while an account is disabled."},
		{Name: "disable_erases", Added: true, Type: plugins.ListSetting, Help: "The columns and keys that disabling empties for good, such as sessions."},
		{Name: "roles_column", Added: true, Help: "In place of the two tables for roles: the column or key that lists an account's roles."},
		{Name: "roles_format", Added: true, OneOf: slices.Sorted(maps.Keys(listFormats)), Help: "How roles_column lists them."},
		{Name: "roles", Added: true, Type: plugins.ListSetting, Help: "The roles that roles_column may list."},
		{Name: "role_table", Help: "The table, view or SELECT with one row for each role."},
		{Name: "role_id_column", Help: "The unique column of role_table to which memberships point."},
		{Name: "role_name_column", Help: "The column of role_table that holds the role's name."},
		{Name: "membership_table", Help: "The table, view or SELECT with one row for each role of each account."},
		{Name: "membership_user_column", Help: "The column of membership_table that holds the account's id."},
		{Name: "membership_role_column", Help: "The column of membership_table that holds the role's id."},
	}
	for _, op := range operations {
		settings = append(settings, plugins.Setting{Name: string(op.name), Type: plugins.ListSetting, Help: "A list of your own statements to " + op.does + "."})
	}
	return settings
}

// A setting is a value with its key, by which errors name it.
type setting struct{ key, value string }

// A layout is what the settings say about one table. For memberships, id is the
// account's column and match the role's.
type layout struct{ source, id, match, active setting }

var selectStart = regexp.MustCompile(`(?is)^(\s|--[^\n]*\n|/\*.*?\*/)*(select|with)\s`)

func (l layout) isQuery() bool { return selectStart.MatchString(l.source.value) }

// A settingsReader collects every mistake in the settings.
type settingsReader struct {
	plugins.Settings
	problems []error
}

func (r *settingsReader) refuse(key, problem string) {
	r.problems = append(r.problems, &plugins.SettingError{Setting: key, Problem: problem})
}

func (r *settingsReader) setting(key string) setting { return setting{key, trimText(r.Text(key))} }

// trimText drops a byte-order mark and surrounding white space.
func trimText(text string) string { return strings.TrimSpace(strings.TrimPrefix(text, "\uFEFF")) }

// requireTogether requires all of the settings or none.
func (r *settingsReader) requireTogether(keys ...string) {
	given := slices.IndexFunc(keys, func(key string) bool { return r.setting(key).value != "" })
	for _, key := range keys {
		if given >= 0 && r.setting(key).value == "" {
			r.refuse(key, "is required with "+keys[given])
		}
	}
}

func open(_ context.Context, config *plugins.Config) (plugins.Connector, error) {
	r := &settingsReader{Settings: config.Settings}
	c := &connector{
		timeout:          cmp.Or(r.Duration("timeout"), defaultTimeout),
		userLayout:       layout{r.setting("table"), r.setting("id_column"), r.setting("match_column"), r.setting("active_column")},
		roleLayout:       layout{source: r.setting("role_table"), id: r.setting("role_id_column"), match: r.setting("role_name_column")},
		membershipLayout: layout{source: r.setting("membership_table"), id: r.setting("membership_user_column"), match: r.setting("membership_role_column")},
	}
	r.requireTogether("table", "id_column", "match_column")
	r.requireTogether("role_table", "role_id_column", "role_name_column", "membership_table", "membership_user_column", "membership_role_column")
	if c.hasRoleTables() && strings.EqualFold(c.membershipLayout.id.value, c.membershipLayout.match.value) {
		r.refuse("membership_role_column", "must differ from membership_user_column")
	}
	if config.ReadOnly && r.setting("setup").value != "" {
		c.skippedSetup = &skippedSetup{log: config.Log}
	}
	c.states, c.createdColumn = r.states(c.userLayout), r.setting("created_column")
	c.meta, c.roleList = r.meta(c.userLayout), r.roleList(c)
	c.hides, c.erases = r.emptied("disable_hides", c.userLayout), r.emptied("disable_erases", c.userLayout)
	r.checkHides(c)
	var err error
	c.db, err = r.database(config, c.timeout)
	if err != nil {
		r.refuse("dsn", err.Error())
		return nil, errors.Join(r.problems...)
	}
	r.scripts(c)
	if r.problems != nil {
		return nil, errors.Join(append(r.problems, c.Close())...)
	}
	return c, nil
}

func (r *settingsReader) database(config *plugins.Config, timeout time.Duration) (database, error) {
	dsn, setup := r.setting("dsn").value, r.setting("setup").value
	if config.ReadOnly {
		setup = ""
	}
	parse, isServer := dsnParsers[r.Text("driver")]
	if !isServer {
		if r.Text("password") != "" {
			r.refuse("password", "is not used by the sqlite driver")
		}
		file, err := newSQLiteFile(dsn, setup)
		if err == nil && config.ReadOnly {
			keepFileAsItIs(file.options)
		}
		return sqliteDialect{file}, err
	}
	l, err := parse(connectionSettings{dsn: dsn, password: r.Text("password"), timeout: timeout})
	if err != nil {
		return nil, err
	}
	for _, secret := range append(l.secrets, dsn) {
		config.Redact(secret)
	}
	return newServer(l, setup), nil
}

// negativeColumnName matches the columns in which 1 is likely to mean inactive.
var negativeColumnName = regexp.MustCompile(`(?i)disable|lock|inactive|deactiv|delete|suspend|banned|archived|expired|retired|terminated`)

func (r *settingsReader) states(users layout) *states {
	r.requireTogether("active_value", "inactive_value")
	name, s := users.active.value, &states{on: r.Value("active_value"), off: r.Value("inactive_value")}
	if name != "" && (strings.EqualFold(name, users.id.value) || strings.EqualFold(name, users.match.value)) {
		r.refuse("active_column", "must differ from id_column and match_column")
	}
	switch {
	case s.on.IsZero() && s.off.IsZero():
		if negativeColumnName.MatchString(name) {
			r.refuse("active_column", "is named as if 1 meant not active: say what it holds with active_value and inactive_value")
		}
		return nil
	case name == "":
		r.refuse("active_column", "is required with active_value")
	case strings.EqualFold(s.on.String(), s.off.String()):
		r.refuse("inactive_value", "must differ from active_value")
	}
	return s
}

func (r *settingsReader) scripts(c *connector) {
	c.scripts = map[operation]script{}
	for _, op := range operations {
		key := string(op.name)
		if r.Value(key).IsZero() {
			continue
		}
		s, err := parseScript(r.List(key), c.db.tokens())
		c.scripts[op.name] = s
		switch {
		case err != nil:
			r.refuse(key, err.Error())
		case op.subject != onAccount && !c.hasRoleTables():
			r.refuse(key, "needs role_table and membership_table, from which its outcome is read")
		case (op.name == opDisable || op.name == opEnable) && c.userLayout.active.value == "" && len(c.hides) == 0:
			r.refuse(key, "needs active_column, from which its outcome is read")
		// Such a statement would change every row, or none.
		case op.subject != onRole && !s.usesAny(c.userLayout.id.value, c.userLayout.match.value, oldPrefix+c.userLayout.id.value, oldPrefix+c.userLayout.match.value):
			r.refuse(key, "must say which account is meant, with :"+c.userLayout.id.value+" or :"+c.userLayout.match.value)
		case op.subject != onAccount && !s.usesAny(roleID, roleName):
			r.refuse(key, "must say which role is meant, with :"+roleID+" or :"+roleName)
		}
	}
	for op, l := range map[operation]layout{opCreate: c.userLayout, opUpdate: c.userLayout, opAssignRole: c.membershipLayout, opRemoveRole: c.membershipLayout} {
		if l.isQuery() && r.Value(string(op)).IsZero() {
			r.refuse(string(op), "is required, because "+l.source.key+" is a SELECT")
		}
	}
}
