package bwdc

import (
	"fmt"
	"slices"
	"strings"
)

// filter is "keyword:a,b|rest", split as Directory Connector splits it.
type filter struct {
	// clause is the text before the first bar. Its keyword, in lower case, is
	// empty unless it has exactly one colon.
	clause, keyword string
	names           []string
	// rest is the text after the first bar.
	rest string
}

func parseFilter(text string) filter {
	clause, rest, _ := strings.Cut(text, "|")
	f := filter{clause: strings.TrimSpace(clause), rest: strings.TrimSpace(rest)}
	if parts := strings.Split(clause, ":"); len(parts) == 2 {
		f.keyword = strings.ToLower(strings.TrimSpace(parts[0]))
		seen := map[string]bool{"": true}
		for name := range strings.SplitSeq(parts[1], ",") {
			name = strings.TrimSpace(name)
			if !seen[strings.ToLower(name)] {
				f.names, seen[strings.ToLower(name)] = append(f.names, name), true
			}
		}
	}
	return f
}

// containsExpr returns an HCL condition: the lower-case value is among the filter's names.
func (f filter) containsExpr(value string) string {
	lower := make([]string, len(f.names))
	for i, name := range f.names {
		lower[i] = strings.ToLower(name)
	}
	return fmt.Sprintf("contains(%s, %s)", list(lower), value)
}

// blockScope handles a user filter that has no equivalent. Dropping the filter would invite
// people whom it kept out, so the scope admits nobody until the admin edits it.
func (c *conversion) blockScope(setting, what, instead string) {
	c.held, c.filtered = true, true
	c.note(setting, "NOT CARRIED OVER: %s. Assign only these users to the bridge in the IdP, or %s.", what, instead)
}

func (c *conversion) noteMalformed(setting string, f filter) {
	if f.clause != "" {
		c.note(setting, "%q is not of the form include:a,b or exclude:a,b, so Directory Connector applied NO FILTER, and neither does this block.", f.clause)
	}
}

// hasQuery reports whether the directory was given the text after the bar.
func (c *conversion) hasQuery(setting string, f filter) bool {
	if f.rest != "" && c.DirectoryType == entra {
		c.note(setting, "Directory Connector ignores %q here, and so does this block.", "|"+f.rest)
		return false
	}
	return f.rest != ""
}

const byAttribute = `write the test in scope, such as user.enterprise.department == "Sales"`

func (c *conversion) usersOff() {
	c.note("users", "It was off, so scope is false: nobody is invited, revoked or put in a group. Delete scope to manage members.")
	c.scope = []string{"false"}
}

func (c *conversion) convertUsers() {
	if !c.Sync.Users {
		c.usersOff()
		return
	}
	if c.DirectoryType == ldap {
		c.convertLDAPUsers()
		return
	}
	f := parseFilter(c.Sync.UserFilter)
	switch {
	case f.keyword == "include" || f.keyword == "exclude":
		c.filterByEmail(f)
	case c.DirectoryType == entra && (f.keyword == "includegroup" || f.keyword == "excludegroup"):
		f = c.convertEntraGroups(f)
	default:
		c.noteMalformed("userFilter", f)
	}
	if c.hasQuery("userFilter", f) {
		c.blockScope("userFilter", fmt.Sprintf("the directory query %q", f.rest), byAttribute)
	}
	if c.DirectoryType == entra {
		c.scope = append(c.scope, fmt.Sprintf(`!contains(%s, "#")`, c.email))
		c.note("directoryType", "As before, a user's address is their mail, or their userName if that is empty or at onmicrosoft.com, and guests with # in it are left out.")
	}
}

func (c *conversion) filterByEmail(f filter) {
	switch {
	case len(f.names) > 0 && f.keyword == "include":
		c.scope = append(c.scope, f.containsExpr(c.email))
	case len(f.names) > 0:
		c.scope = append(c.scope, "!"+f.containsExpr(c.email))
	case f.keyword == "include":
		c.note("userFilter", "It includes nobody, so scope is false.")
		c.scope = append(c.scope, "false")
	}
	// The address that is tested must be the one that is invited.
	c.mapsEmail, c.filtered = true, true
}

// convertEntraGroups returns the filter without the clauses that it has dealt with.
func (c *conversion) convertEntraGroups(f filter) filter {
	clauses := []string{f.clause}
	if f.keyword == "includegroup" {
		var ignored []string
		for text := range strings.SplitSeq(f.rest, "|") {
			switch next := parseFilter(text); next.keyword {
			case "exclude":
				c.filterByEmail(next)
			case "excludegroup":
				clauses = append(clauses, next.clause)
			default:
				ignored = append(ignored, next.clause)
			}
		}
		f.rest = strings.Join(slices.DeleteFunc(ignored, func(clause string) bool { return clause == "" }), "|")
	}
	c.blockScope("userFilter", fmt.Sprintf("%q names groups by their Entra id, and takes in nested groups", strings.Join(clauses, "|")),
		`name the groups in scope, as contains(user.groups, "Name") or !contains(user.groups, "Name")`)
	return f
}

func (c *conversion) convertLDAPUsers() {
	c.note("directoryType", "The bridge does not read LDAP. An IdP that is in step with the directory must push the users over SCIM.")
	if text := strings.TrimSpace(c.Sync.UserFilter); text != "" {
		c.blockScope("userFilter", fmt.Sprintf("the LDAP filter %q", text), byAttribute)
	}
	c.noteLDAP("userPath", c.Sync.UserPath, "Everyone whom the IdP sends is invited, so assign only the users under this path.")
	c.noteLDAP("userObjectClass", c.Sync.UserObjectClass, "Assign only such users in the IdP.")
	c.noteLDAP("userEmailAttribute", c.Sync.UserEmailAttribute, "Have the IdP send this attribute as the primary email.")
}

func (c *conversion) noteLDAP(setting, value, advice string) {
	if strings.TrimSpace(value) != "" {
		c.note(setting, "%q has no equivalent. %s", value, advice)
	}
}

func (c *conversion) groupsOff() {
	c.groups = []string{`mode = "off"`}
	if strings.TrimSpace(c.Sync.GroupFilter) != "" {
		c.note("groupFilter", "With groups off, Directory Connector ignores it, also for users, and so does this block.")
	}
}

func (c *conversion) convertGroups() {
	if !c.Sync.Groups {
		c.groupsOff()
		return
	}
	c.groups = []string{`mode = "mirror"`}
	c.note("groups", "Only direct members count: nested groups are no longer flattened. Taking over a group takes nobody out of it.")
	if c.DirectoryType == ldap {
		c.convertLDAPGroups()
		return
	}
	f := parseFilter(c.Sync.GroupFilter)
	limitsUsers := f.keyword == "include" || f.keyword == "exclude"
	unknown := "" // the part that has no equal
	switch {
	case limitsUsers:
		c.filterByGroup(f)
	case c.DirectoryType == entra && (f.keyword == "includeadministrativeunit" || f.keyword == "excludeadministrativeunit"):
		limitsUsers, unknown = true, fmt.Sprintf("the administrative units in %q", f.clause)
	default:
		c.noteMalformed("groupFilter", f)
	}
	if c.hasQuery("groupFilter", f) {
		unknown = fmt.Sprintf("the directory query %q", f.rest)
	}
	if unknown == "" {
		return
	}
	c.reviewGroups(unknown)
	if limitsUsers && c.Sync.Users {
		c.blockScope("groupFilter", "it also kept out users who are in none of those groups", `name the groups in scope, as contains(user.groups, "Name")`)
	}
}

// filterByGroup also limits the users to those in a group that passes, as Directory Connector does.
func (c *conversion) filterByGroup(f filter) {
	passing := "[for g in user.groups : g if %s]"
	switch test := f.containsExpr("lower(trimspace(g))"); {
	case len(f.names) == 0 && f.keyword == "include":
		c.note("groupFilter", "It includes no group, and so no user.")
		c.groups, c.scope = []string{`mode = "off"`}, append(c.scope, "false")
		return
	case len(f.names) == 0:
		passing = "user.groups"
	case f.keyword == "include":
		passing = fmt.Sprintf(passing, test)
	default:
		passing = fmt.Sprintf(passing, "!"+test)
	}
	if len(f.names) > 0 {
		c.groups = append(c.groups, f.keyword+" = "+list(f.names))
	}
	if c.Sync.Users {
		c.scope, c.filtered = append(c.scope, "length("+passing+") > 0"), true
		c.note("groupFilter", "As before, only users in a group that passes it are members. The IdP must push those groups.")
	}
}

// reviewGroups handles a group filter that has no equivalent.
func (c *conversion) reviewGroups(what string) {
	if c.groups[0] != `mode = "off"` {
		c.groups[0] = `mode = "review"`
	}
	c.note("groupFilter", "NOT CARRIED OVER: %s. Each group waits for `scimbridge groups approve` instead. "+
		`To mirror them, push only these groups from the IdP or list them in include, and set mode = "mirror".`, what)
}

func (c *conversion) convertLDAPGroups() {
	if text := strings.TrimSpace(c.Sync.GroupFilter); text != "" {
		c.reviewGroups(fmt.Sprintf("the LDAP filter %q", text))
	}
	c.noteLDAP("groupPath", c.Sync.GroupPath, "Push only the groups under this path from the IdP.")
	c.noteLDAP("groupObjectClass", c.Sync.GroupObjectClass, "Push only such groups from the IdP.")
	c.noteLDAP("groupNameAttribute", c.Sync.GroupNameAttribute, "Have the IdP send this attribute as displayName, since groups are matched by name.")
	c.noteLDAP("memberAttribute", c.Sync.MemberAttribute, "The IdP sends the members.")
}
