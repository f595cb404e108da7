package ldap

import (
	"cmp"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/google/uuid"

	"github.com/scimbridge/scimbridge/plugins"
)

const (
	enterprise       = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User:"
	objectGUID       = "objectGUID"
	entryUUID        = "entryUUID"
	managerAttribute = "manager"
	// dnField is the entry's DN in `row`.
	dnField = "dn"
)

// A dialect holds the names that a source reads in one kind of directory.
type dialect struct {
	isAD                  bool
	id                    string
	userClass, groupClass string
	// logins are tried in turn for the userName.
	logins []string
	// values holds the attributes for each SCIM path. The first that has a value counts.
	values map[string][]string
	// state says whether a user is active.
	state   []string
	members []string
	// groupNumber, on a group, and primaryNumber, on a user, make the user's primary group.
	groupNumber, primaryNumber string
}

var openLDAPDialect = dialect{
	id: entryUUID, userClass: "(objectClass=inetOrgPerson)",
	groupClass: equalsAny(objectClass, []string{"groupOfNames", "groupOfUniqueNames", "groupOfMembers", "posixGroup"}),
	logins:     []string{"uid"},
	values: map[string][]string{
		"displayName": {"displayName", "cn"}, "name.givenName": {"givenName"}, "name.familyName": {"sn"}, "title": {"title"},
		enterprise + "employeeNumber": {"employeeNumber"}, enterprise + "department": {"departmentNumber"},
	},
	state:       []string{endTime, startTime, lockedTime, shadowExpire, accountLock, principalExpiration, accountControl},
	members:     []string{"member", "uniqueMember", "memberUid"},
	groupNumber: "gidNumber", primaryNumber: "gidNumber",
}

var adDialect = dialect{
	isAD: true, id: objectGUID,
	// This leaves out computers, contacts, trusts, and Administrator, Guest and krbtgt.
	userClass: allOf("(sAMAccountType=805306368)", not(builtIn)), groupClass: "(objectClass=group)",
	logins: []string{"userPrincipalName", accountName},
	values: map[string][]string{
		"displayName": {"displayName", "cn"}, "name.givenName": {"givenName"}, "name.familyName": {"sn"}, "title": {"title"},
		enterprise + "employeeNumber": {"employeeNumber", "employeeID"}, enterprise + "department": {"department"},
	},
	state:       []string{accountControl, accountExpires},
	members:     []string{"member"},
	groupNumber: securityID, primaryNumber: primaryGroup,
}

// layout says how entries become records.
type layout struct {
	dialect
	// kinds has the groups first: see [wholeRead].
	kinds            []kind
	email, groupName string
	primaryGroups    bool
	// fields holds the attribute for each name in `row`.
	fields map[string]string
}

// resolveNames refuses attributes that the schema lacks, since a server answers them with
// no value. It replaces an alias with the name that the server answers with.
func (l *layout) resolveNames(s *session, fields []string) error {
	known, err := s.attributeTypes(l.kinds[len(l.kinds)-1].base)
	if err != nil && plugins.ClassOf(err) != plugins.Rejected {
		return err
	}
	var problems []string
	resolve := func(what, name string) string {
		plain, _, _ := strings.Cut(name, ";")
		found, exists := known[strings.ToLower(plain)]
		switch {
		case containsFold([]string{"userPassword", "unicodePwd"}, plain):
			problems = append(problems, what+" is a password, which the bridge does not read")
		case !attributeName.MatchString(name) || !exists && len(known) > 0:
			problems = append(problems, what+" is no attribute in the server's schema")
		case exists:
			return found.name + name[len(plain):]
		}
		return name
	}
	l.id = resolve(fmt.Sprintf("check flavor and id_attribute: %q", l.id), l.id)
	l.email = resolve(fmt.Sprintf("email_attribute %q", l.email), l.email)
	l.groupName = resolve(fmt.Sprintf("group_name_attribute %q", l.groupName), l.groupName)
	if len(l.members) == 1 {
		l.members = []string{resolve(fmt.Sprintf("member_attribute %q", l.members[0]), l.members[0])}
	}
	l.fields = map[string]string{}
	for _, field := range fields {
		l.fields[field] = dnField
		if !strings.EqualFold(field, dnField) {
			l.fields[field] = resolve(fmt.Sprintf("row[%q]", field), field)
		}
	}
	if len(problems) > 0 {
		return plugins.Errorf(plugins.Rejected, "%s", strings.Join(problems, "; "))
	}
	return nil
}

// attributes returns what a search for the kind asks for.
func (l *layout) attributes(s *session, k kind) []string {
	var names []string
	if k.isGroup {
		names = []string{l.id, l.groupName, "cn", objectClass, l.groupNumber}
		for _, name := range l.members {
			if l.isAD {
				names, name = append(names, changeNumber), s.rangeName(name, 0)
			}
			names = append(names, name)
		}
	} else {
		names = slices.Concat([]string{l.id, l.email, "uid", managerAttribute, l.primaryNumber}, l.logins, l.state)
		for _, candidates := range l.values {
			names = append(names, candidates...)
		}
		for _, name := range l.fields {
			if name != dnField {
				names = append(names, name)
			}
		}
	}
	for i, name := range names {
		names[i] = strings.ToLower(name)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// text spells a value as text. A GUID has the form that Windows shows.
func text(attribute, value string) string {
	switch {
	case len(value) == len(uuid.UUID{}) && strings.EqualFold(attribute, objectGUID):
		return swapGUID(uuid.UUID([]byte(value))).String()
	case !utf8.ValidString(value) || strings.EqualFold(attribute, securityID):
		return base64.StdEncoding.EncodeToString([]byte(value))
	}
	return value
}

// idOf is empty if the entry shows no id.
func (l *layout) idOf(e entry) string { return text(l.id, e.first(l.id)) }

// record also returns when time alone will make the user active or inactive, if ever.
// The record's first key is its DN.
func (l *layout) record(k kind, e entry, now time.Time) (r plugins.Record, due time.Time) {
	r = plugins.Record{ID: l.idOf(e), Place: e.dn, Keys: append(make([]string, 0, 2), memberKey(e.dn))}
	if k.isGroup {
		l.fillGroup(&r, e)
	} else {
		due = l.fillUser(&r, e, now)
	}
	if r.ID == "" {
		r.Problem = "it has no readable " + l.id + ": check the rights of bind_dn"
	}
	return r, due
}

func (l *layout) fillUser(r *plugins.Record, e entry, now time.Time) (due time.Time) {
	email := strings.TrimSpace(e.first(l.email))
	var login string
	for _, name := range l.logins {
		if login == "" {
			login = preferredValue(e, name)
		}
	}
	v, err := validityOf(e, l.isAD && login != "") // a contact has neither a login nor flags
	if err != nil {
		r.Problem = err.Error()
	}
	r.Attributes = make(plugins.Attributes, len(l.values)+2)
	r.Attributes["active"] = plugins.Bool(v.activeAt(now))
	set := func(path, value string) {
		if value != "" {
			r.Attributes[path] = plugins.Text(value)
		}
	}
	set("userName", cmp.Or(login, email))
	set(`emails[type eq "work"].value`, email)
	for path, candidates := range l.values {
		set(path, e.firstOf(candidates))
	}
	for _, uid := range e.all("uid") {
		r.Keys = append(r.Keys, uidKey(uid))
	}
	if number := e.first(l.primaryNumber); number != "" && l.primaryGroups {
		r.MemberOf = []string{numberKey(number)}
	}
	r.Row = l.row(e)
	return v.nextChange(now)
}

func (e entry) firstOf(names []string) string {
	for _, name := range names {
		if value := e.first(name); value != "" {
			return value
		}
	}
	return ""
}

// preferredValue returns, of several values, the one in the DN.
func preferredValue(e entry, attribute string) string {
	if len(e.all(attribute)) > 1 {
		return e.name(attribute)
	}
	return e.first(attribute)
}

func (l *layout) row(e entry) plugins.Attributes {
	if len(l.fields) == 0 {
		return nil
	}
	row := make(plugins.Attributes, len(l.fields))
	for field, name := range l.fields {
		switch all := e.all(name); {
		case name == dnField:
			row[field] = plugins.Text(e.dn)
		case len(all) <= 1:
			row[field] = plugins.Text(text(name, e.first(name)))
		default:
			texts := make([]string, len(all))
			for i, value := range all {
				texts[i] = text(name, value)
			}
			row[field], _ = plugins.ValueOf(texts) // texts always marshal
		}
	}
	return row
}

func (l *layout) fillGroup(r *plugins.Record, e entry) {
	r.Attributes = plugins.Attributes{"displayName": plugins.Text(cmp.Or(preferredValue(e, l.groupName), preferredValue(e, "cn")))}
	number := e.first(l.groupNumber)
	if l.isAD && len(number) > 4 { // the last part of a SID
		number = strconv.FormatUint(uint64(binary.LittleEndian.Uint32([]byte(number[len(number)-4:]))), 10)
	}
	if number != "" {
		r.Keys = append(r.Keys, numberKey(number))
	}
	for _, name := range l.members {
		for _, value := range e.all(name) {
			if i := strings.LastIndex(value, "#'"); i > 0 && strings.HasSuffix(value, "'B") {
				value = value[:i] // uniqueMember's optional bit string
			}
			if value != "" {
				r.Members = append(r.Members, memberKey(value))
			}
		}
	}
}

func uidKey(uid string) string       { return "uid:" + strings.ToLower(uid) }
func numberKey(number string) string { return "number:" + number }

// memberKey is the key of a DN or a uid. Most DNs need no parsing, which would be much of a read's time.
func memberKey(name string) string {
	switch {
	case !strings.Contains(name, "="):
		return uidKey(name)
	case isPlainDN(name):
		return strings.ToLower(name)
	}
	return dnKey(name)
}

// isPlainDN reports whether the DN differs from its dnKey in letter case at most.
func isPlainDN(dn string) bool {
	inValue, afterWord := false, false
	for i := range len(dn) {
		switch c := dn[i]; {
		case 'a' <= c|0x20 && c|0x20 <= 'z', '0' <= c && c <= '9', c == '-', c == '.', c == '_', c == '@':
			afterWord = true
			continue
		case !afterWord:
			return false
		case c == '=' && !inValue, c == ',' && inValue:
			inValue = !inValue
		case c != ' ' || !inValue:
			return false
		}
		afterWord = false
	}
	return inValue && afterWord
}
