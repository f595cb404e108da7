package bwdc

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
)

const (
	sourceName = "directory"
	// minInterval is Directory Connector's shortest, in minutes.
	minInterval = 5
)

// source collects the parts of the source block. Its texts are HCL.
type source struct {
	connector            string
	attributes, settings []string
	// targetAttributes go into the target's block.
	targetAttributes []string
}

// set leaves a blank value out.
func (s *source) set(name, text string) {
	if text = strings.TrimSpace(text); text != "" {
		s.settings = append(s.settings, name+" = "+quote(text))
	}
}

func (s *source) setList(name string, texts []string) {
	if len(texts) > 0 {
		s.settings = append(s.settings, name+" = "+list(texts))
	}
}

// ConvertWithSource is like [Convert], and adds a source that reads the same directory.
func ConvertWithSource(file io.Reader) (Result, error) {
	found, data, err := read(file)
	if err != nil {
		return Result{}, err
	}
	directories, err := readDirectories(data, found.version)
	if err != nil {
		return Result{}, err
	}
	c := &conversion{settings: found, groups: []string{`mode = "mirror"`}}
	server, err := c.server()
	if err != nil {
		return Result{}, err
	}
	var s source
	switch c.DirectoryType {
	case ldap:
		s, err = c.ldapSource(directories.LDAP)
	case entra:
		s, err = c.entraSource(cmp.Or(directories.Entra, directories.Azure))
	case google:
		s, err = c.googleSource(directories.GSuite)
	case okta, oneLogin:
		err = errors.New("the bridge has no reader for Okta and OneLogin, since they push SCIM; leave out --source")
	default:
		err = errors.New("directoryType is not a number from 0 to 4, so the kind of directory is unknown")
	}
	if err != nil {
		return Result{}, err
	}
	if !c.Sync.Users {
		c.usersOff()
	}
	if !c.Sync.Groups {
		c.groupsOff()
	}
	c.noteLifecycle()
	c.noteVersion()

	lines := []string{"source " + quote(sourceName) + " {", "connector = " + quote(s.connector), fmt.Sprintf(`every = "%dm"`, directories.minutes)}
	if len(s.attributes) > 0 {
		lines = append(lines, block("attributes =", s.attributes...))
	}
	lines = append(lines, block("settings", s.settings...), "}\n", c.target([]string{"source = " + quote(sourceName)}, s.targetAttributes, server))
	return c.result(strings.Join(lines, "\n")), nil
}

// noteLifecycle says how leavers fare. A target cannot tell a disabled user from one who has
// left a filter or has expired, and removing those would lose their collections for good.
func (c *conversion) noteLifecycle() {
	if c.Sync.RemoveDisabled {
		c.note("removeDisabled", `Disabled users are now revoked and not removed. That frees the seat too, and can be undone. `+
			`To remove them, set on_deactivate = "delete" in the target. A server older than 2026.2.0 needs that.`)
	} else {
		c.note("removeDisabled", "It was off, so disabled users kept their access. They are now revoked.")
	}
	c.note("overwriteExisting", "Whatever its value was, a user who is deleted or leaves a filter from now on is revoked, and removed after 30 days. "+
		"Members whom the source has never read are left alone. `scimbridge reconcile bitwarden` lists them, for you to remove.")
	if invite := c.Sync.InviteUsersAfterProvisioning; invite != nil && !*invite {
		c.note("inviteUsersAfterProvisioning", "It has no equivalent: each new member is mailed an invitation.")
	}
}

// directories holds how each kind of directory is reached. Like settings, it has no field for a secret.
type directories struct {
	LDAP         *ldapDirectory
	Entra, Azure *entraDirectory
	GSuite       *googleDirectory

	minutes int64
}

// number is a whole number, which the settings form may have saved as text. Anything else is 0.
type number int64

func (n *number) UnmarshalJSON(data []byte) error {
	value, _ := json.Number(strings.Trim(string(data), `" `)).Int64()
	*n = number(value)
	return nil
}

func readDirectories(data []byte, version int64) (found directories, err error) {
	type schedule struct{ Interval number }
	var file struct {
		ActiveUserID    string
		DirectoryLdap   *ldapDirectory
		DirectoryEntra  *entraDirectory
		DirectoryGsuite *googleDirectory
		Sync            schedule
	}
	err = decode(data, &file)
	found = directories{LDAP: file.DirectoryLdap, Entra: file.DirectoryEntra, GSuite: file.DirectoryGsuite}
	if version < flatVersion && err == nil {
		var accounts map[string]json.RawMessage
		var account struct {
			DirectoryConfigurations directories
			DirectorySettings       struct{ Sync schedule }
		}
		if err = decode(data, &accounts); err == nil {
			err = decode(accounts[file.ActiveUserID], &account)
		}
		found, file.Sync = account.DirectoryConfigurations, account.DirectorySettings.Sync
	}
	found.minutes = max(int64(file.Sync.Interval), minInterval)
	return found, err
}

// require names the first of the keys, which come with their values, that is blank.
func require(section string, keysAndValues ...string) error {
	for i := 0; i < len(keysAndValues); i += 2 {
		if strings.TrimSpace(keysAndValues[i+1]) == "" {
			return fmt.Errorf("%s.%s is not set, so no source can be written; %s", section, keysAndValues[i], dataFileHint)
		}
	}
	return nil
}
