package bwdc

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"regexp"
	"strconv"
	"strings"
)

type ldapDirectory struct {
	Hostname, RootPath, Username                  string
	Port                                          number
	AD, SSL, StartTLS, SSLAllowUnauthorized       bool
	SSLCAPath, TLSCAPath, SSLCertPath, SSLKeyPath string
}

// dnAttribute is where a user keeps their DN.
const dnAttribute = "urn:scimbridge:schemas:extension:ldap:2.0:User:dn"

var schemaName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9-]*$`)

func (c *conversion) ldapSource(d *ldapDirectory) (source, error) {
	d = cmp.Or(d, &ldapDirectory{})
	if err := require("directoryLdap", "hostname", d.Hostname, "username", d.Username); err != nil {
		return source{}, err
	}
	s := source{connector: "ldap"}
	// Admins turn ad off to choose the attributes themselves. Only Active Directory has these classes.
	isAD := d.AD || strings.EqualFold(c.Sync.UserObjectClass, "user") || strings.EqualFold(c.Sync.GroupObjectClass, "group")
	userClass, groupClass, groupName := "inetOrgPerson", "groupOfNames", "cn"
	if isAD {
		userClass, groupClass, groupName = "person", "group", "name"
		s.set("flavor", "ad")
		c.note("directoryLdap", "Accounts that have expired kept their access. They are now revoked.")
	} else {
		s.set("flavor", "openldap")
		s.attributes = []string{quote(dnAttribute) + ` = row["dn"]`}
		s.targetAttributes = []string{"external_id = attr(" + quote(dnAttribute) + ")"}
		c.note("directoryLdap", "Accounts that are locked for good or have expired kept their access. They are now revoked. "+
			"A member's external id stays their DN, but the bridge knows them by entryUUID, so a rename keeps the member.")
	}
	if err := c.ldapConnection(&s, d); err != nil {
		return s, err
	}

	if err := c.ldapSearch(&s, d, "user", c.Sync.UserPath, c.orUsual("userObjectClass", c.Sync.UserObjectClass, userClass), c.ldapEmail(&s), c.Sync.UserFilter); err != nil {
		return s, err
	}
	if !c.Sync.Groups {
		return s, nil
	}
	if err := c.ldapSearch(&s, d, "group", c.Sync.GroupPath, c.orUsual("groupObjectClass", c.Sync.GroupObjectClass, groupClass), c.Sync.GroupFilter); err != nil {
		return s, err
	}
	s.set("group_name_attribute", cmp.Or(strings.TrimSpace(c.Sync.GroupNameAttribute), groupName))
	s.set("member_attribute", c.orUsual("memberAttribute", c.Sync.MemberAttribute, "member"))
	s.settings = append(s.settings, "primary_groups = false")
	c.note("groups", "A member whose DN a group spells in another letter case was missed, and now joins that group. "+
		"As before, primary groups do not count, and groups nest only through the groups that are read. "+takingOver)
	return s, nil
}

const takingOver = "Groups are taken over by name, and nobody is taken out of them. If two groups have one name, the second is listed as a bad record. " +
	"A group with a name such as Admins waits for `scimbridge groups approve`."

// orUsual stands in for a value without which Directory Connector found nothing.
func (c *conversion) orUsual(setting, value, usual string) string {
	if value = strings.TrimSpace(value); value != "" {
		return value
	}
	c.note(setting, "It is not set, so the source uses %q, and may find more than Directory Connector did. Check `scimbridge plan bitwarden`.", usual)
	return usual
}

func (c *conversion) ldapConnection(s *source, d *ldapDirectory) error {
	host := strings.Trim(strings.ToLower(strings.TrimSpace(d.Hostname)), "[]")
	if strings.ContainsAny(host, "/@ ") || d.Port < 1 {
		return errors.New("directoryLdap needs a hostname such as dc1.example.com, and a port")
	}
	scheme, ca := "ldap", ""
	switch {
	case d.SSL && d.StartTLS:
		ca = d.TLSCAPath
	case d.SSL:
		scheme, ca = "ldaps", d.SSLCAPath
	}
	s.set("url", scheme+"://"+net.JoinHostPort(host, strconv.Itoa(int(d.Port))))
	if d.SSL && d.StartTLS {
		s.settings = append(s.settings, "start_tls = true")
	}
	s.set("ca_file", ca)
	if !d.SSL && !isLoopback(host) {
		s.settings = append(s.settings, "allow_insecure_ldap = true")
		c.note("ssl", "It was off, which exposes the directory's password. Move to ldaps:// or start_tls, and delete allow_insecure_ldap.")
	}
	if d.SSL && d.SSLAllowUnauthorized {
		c.note("sslAllowUnauthorized", "It has no equivalent: the server's certificate is always checked. Name it, or its CA, in ca_file.")
	}
	if scheme == "ldaps" && d.SSLCertPath+d.SSLKeyPath != "" {
		c.note("sslCertPath", "It has no equivalent: the bridge shows no client certificate. The server must let it in with the password alone.")
	}
	s.set("bind_dn", d.Username)
	s.settings = append(s.settings, `password = env("LDAP_PASSWORD")`)
	c.note("password", "Set LDAP_PASSWORD to the password of %s.", d.Username)
	return nil
}

// ldapEmail maps the address, and returns a filter for the users who have one. Directory Connector dropped the others.
func (c *conversion) ldapEmail(s *source) (filter string) {
	email, prefix := c.orUsual("userEmailAttribute", c.Sync.UserEmailAttribute, "mail"), strings.TrimSpace(c.Sync.EmailPrefixAttribute)
	s.set("email_attribute", email)
	if !c.Sync.UseEmailPrefixSuffix || prefix == "" || c.Sync.EmailSuffix == "" {
		return "(" + email + "=*)"
	}
	first := func(name string) string { return fmt.Sprintf("try(row[%[1]s][0], row[%[1]s])", quote(name)) }
	s.attributes = append(s.attributes, fmt.Sprintf(`%s = trimspace(coalesce(%s, join("", [%s, %s])))`,
		quote(`emails[type eq "work"].value`), first(email), first(prefix), quote(c.Sync.EmailSuffix)))
	return "(|(" + email + "=*)(" + prefix + "=*))"
}

// ldapSearch writes where users or groups are found. The noun begins each setting's name.
func (c *conversion) ldapSearch(s *source, d *ldapDirectory, noun, path, class string, filters ...string) error {
	base, root := strings.TrimSpace(path), strings.ToLower(strings.TrimSpace(d.RootPath))
	ignored, domain, hasDomain := strings.Cut(root, "dc=")
	if hasDomain {
		base = strings.TrimPrefix(base+",dc="+domain, ",")
	}
	if base == "" {
		return fmt.Errorf("neither sync.%sPath nor directoryLdap.rootPath says where the %[1]ss are", noun)
	}
	if ignored != "" {
		c.note("rootPath", "Directory Connector ignores %q in it, so %ss_dn does too.", ignored, noun)
	}
	s.set(noun+"s_dn", base)

	if !schemaName.MatchString(class) { // such as "*", or a piece of a filter
		filters, class = append(filters, "(objectClass="+class+")"), "top"
	}
	s.set(noun+"_class", class)
	var parts []string
	for _, text := range filters {
		if text = strings.TrimSpace(text); strings.HasPrefix(text, "(") {
			parts = append(parts, text)
		} else if text != "" {
			parts = append(parts, "("+text+")")
		}
	}
	if len(parts) > 1 {
		parts = []string{"(&" + strings.Join(parts, "") + ")"}
	}
	s.set(noun+"_filter", strings.Join(parts, ""))
	return nil
}
