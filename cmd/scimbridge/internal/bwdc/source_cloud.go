package bwdc

import (
	"cmp"
	"errors"
	"slices"
	"strings"
)

type entraDirectory struct{ IdentityAuthority, Tenant, ApplicationID string }

type googleDirectory struct{ ClientEmail, AdminUser, Domain, Customer string }

func (c *conversion) googleSource(d *googleDirectory) (source, error) {
	d = cmp.Or(d, &googleDirectory{})
	if err := require("directoryGsuite", "clientEmail", d.ClientEmail, "adminUser", d.AdminUser); err != nil {
		return source{}, err
	}
	s := source{connector: "google"}
	s.set("admin_email", d.AdminUser)
	s.set("client_email", d.ClientEmail)
	s.settings = append(s.settings, `private_key = env("GOOGLE_PRIVATE_KEY")`)
	c.note("privateKey", "Set GOOGLE_PRIVATE_KEY to the service account's key in PEM form. Or put key_file in place of client_email and private_key.")
	s.set("domain", d.Domain)
	s.set("customer", d.Customer)
	if c.Sync.Users {
		f := parseFilter(c.Sync.UserFilter)
		c.chooseUsers(&s, f)
		s.set("user_query", c.query("userFilter", f))
	}
	if c.Sync.Groups {
		f := parseFilter(c.Sync.GroupFilter)
		c.chooseGroups(&s, f)
		s.set("group_query", c.query("groupFilter", f))
	}
	return s, nil
}

// query is the text between the first bar and the second.
func (c *conversion) query(setting string, f filter) string {
	query, ignored, _ := strings.Cut(f.rest, "|")
	c.noteIgnored(setting, ignored)
	return query
}

func (c *conversion) noteIgnored(setting, text string) {
	if strings.TrimSpace(text) != "" {
		c.note(setting, "Directory Connector ignores %q here, and so does the source.", "|"+text)
	}
}

func (c *conversion) entraSource(d *entraDirectory) (source, error) {
	d = cmp.Or(d, &entraDirectory{})
	if err := require("directoryEntra", "tenant", d.Tenant, "applicationId", d.ApplicationID); err != nil {
		return source{}, err
	}
	s := source{connector: "entra"}
	switch strings.TrimSpace(d.IdentityAuthority) {
	case "", "login.microsoftonline.com":
	case "login.microsoftonline.us":
		s.set("cloud", "usgov")
	default:
		return s, errors.New("directoryEntra.identityAuthority must be login.microsoftonline.com or login.microsoftonline.us")
	}
	s.set("tenant", d.Tenant)
	s.set("client_id", d.ApplicationID)
	s.settings = append(s.settings, `client_secret = env("ENTRA_CLIENT_SECRET")`)
	c.note("key", "Set ENTRA_CLIENT_SECRET to a client secret of the app registration.")
	if c.Sync.Users {
		c.chooseEntraUsers(&s, parseFilter(c.Sync.UserFilter))
		c.scope = append(c.scope, `user.email != ""`)
		c.note("directoryType", "As before, a user's address is their mail, or their userPrincipalName if that is empty or at onmicrosoft.com. The scope leaves out guests with # in it.")
	}
	if c.Sync.Groups {
		f := parseFilter(c.Sync.GroupFilter)
		c.chooseGroups(&s, f)
		c.noteIgnored("groupFilter", f.rest)
	}
	return s, nil
}

// choose writes a filter's names. To a source an empty list means everyone, so one that includes nobody goes into the scope.
func (c *conversion) choose(s *source, setting, name string, names []string) {
	s.setList(name, names)
	if len(names) == 0 && strings.HasPrefix(name, "include") {
		c.note(setting, "It includes nobody, so scope is false.")
		c.scope = append(c.scope, "false")
	}
}

func (c *conversion) chooseUsers(s *source, f filter) {
	if f.keyword == "include" || f.keyword == "exclude" {
		c.choose(s, "userFilter", f.keyword+"_users", f.names)
	} else {
		c.noteMalformed("userFilter", f)
	}
}

func (c *conversion) chooseEntraUsers(s *source, f filter) {
	switch f.keyword {
	case "includegroup":
		c.choose(s, "userFilter", "include_members_of", f.names)
		var groups, users []string
		for text := range strings.SplitSeq(f.rest, "|") {
			switch next := parseFilter(text); next.keyword {
			case "excludegroup":
				groups = slices.Concat(groups, next.names)
			case "exclude":
				users = slices.Concat(users, next.names)
			default:
				c.noteIgnored("userFilter", next.clause)
			}
		}
		s.setList("exclude_members_of", groups)
		s.setList("exclude_users", users)
		return
	case "excludegroup":
		s.setList("exclude_members_of", f.names)
	default:
		c.chooseUsers(s, f)
	}
	c.noteIgnored("userFilter", f.rest)
}

// chooseGroups filters in the source. In the target, a scope would also admit the members of nested groups that do not pass.
func (c *conversion) chooseGroups(s *source, f filter) {
	c.note("groups", takingOver)
	verb, isUnit := strings.CutSuffix(f.keyword, "administrativeunit")
	if verb != "include" && verb != "exclude" || isUnit && c.DirectoryType != entra {
		c.noteMalformed("groupFilter", f)
		return
	}
	name := verb + "_groups"
	if isUnit {
		name = verb + "_units"
		c.note("groupFilter", "Directory Connector also applied it to any other group with the name of one in these units. The source does not.")
	}
	c.choose(s, "groupFilter", name, f.names)
	if verb == "include" && len(f.names) == 0 {
		c.groups = []string{`mode = "off"`}
		return
	}
	s.settings = append(s.settings, "members_only = true")
	c.note("groupFilter", "As before, only the direct members of a group that passes it are members. A read now fails if a group that it includes does not exist.")
}
