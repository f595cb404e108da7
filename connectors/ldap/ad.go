package ldap

import (
	"crypto/rand"
	"encoding/binary"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/plugins"
)

// activeDirectory is Microsoft's or Samba's.
type activeDirectory struct{}

const (
	accountName    = "sAMAccountName"
	accountControl = "userAccountControl"
	primaryGroup   = "primaryGroupID"
	securityID     = "objectSid"
	builtIn        = "(isCriticalSystemObject=TRUE)"

	accountDisable = 0x2
	normalAccount  = 0x200
	// globalSecurityGroup is 0x80000002 as a signed number.
	globalSecurityGroup = "-2147483646"

	maxAccountName   = 20
	maxCommonName    = 64
	notInAccountName = `"/\[]:;|=,+*?<>`
)

func (activeDirectory) schema() *schema {
	return &schema{
		attributes: []plugins.Attribute{
			{Name: accountName, Default: `regexreplace(user.userName, "@.*", "")`, Required: true, Match: true, Hint: "it is the login, of at most 20 characters"},
			{Name: "userPrincipalName", Default: `contains(user.userName, "@") ? user.userName : ""`, Match: true},
			{Name: "cn"},
			{Name: "sn", Default: "user.name.familyName"},
			{Name: "givenName", Default: "user.name.givenName"},
			{Name: "displayName", Default: "user.displayName"},
			{Name: mail, Default: "user.email"},
			{Name: "title", Default: "user.title"},
			{Name: ouPath},
		},
		protect: []string{"Administrator", "Guest", "krbtgt"},
		id:      "objectGUID", login: accountName, address: "userPrincipalName", naming: "cn", mandatory: []string{"cn"},
		state: []string{accountControl, primaryGroup}, groupState: []string{accountName, securityID, adminCount, "memberOf"},
		// The filter leaves out computers and trusts, which also have the class user.
		userClasses: []string{"top", "person", "organizationalPerson", "user"}, userFilter: "(sAMAccountType=805306368)",
		// An IdP's group that is called Domain Admins must not become the real one.
		groupClasses: []string{windowsGroup.class}, groupFilter: allOf("(objectClass=group)", not(builtIn)),
		lists:    []memberList{windowsGroup},
		binaryID: true, tracksMembers: true, uniqueNames: true, ranges: true,
	}
}

func (activeDirectory) check(*session, string) error { return nil }

// utf16Length counts as Windows does.
func utf16Length(text string) int { return len(utf16.Encode([]rune(text))) }

func forbiddenInAccountName(r rune) bool {
	return strings.ContainsRune(notInAccountName, r) || unicode.IsControl(r)
}

// validate never shortens a name, as two users could end up with the same one.
func (activeDirectory) validate(user values) error {
	const advice = "; change the name in the IdP, or the mapping"
	switch login, name := user.first(accountName), user.first("cn"); {
	case utf16Length(login) > maxAccountName:
		return plugins.Errorf(plugins.Rejected, "%s %q has %d characters, and at most %d are allowed"+advice, accountName, login, utf16Length(login), maxAccountName)
	case strings.ContainsFunc(login, forbiddenInAccountName):
		return plugins.Errorf(plugins.Rejected, "%s %q must not hold a control character or any of %s"+advice, accountName, login, notInAccountName)
	case strings.HasSuffix(login, "."):
		return plugins.Errorf(plugins.Rejected, "%s %q must not end with a full stop"+advice, accountName, login)
	case utf16Length(name) > maxCommonName:
		return plugins.Errorf(plugins.Rejected, "cn %q has %d characters, and at most %d are allowed"+advice, name, utf16Length(name), maxCommonName)
	}
	return nil
}

func controlFlags(user entry) (int64, error) {
	flags, err := strconv.ParseInt(user.first(accountControl), 10, 64)
	if err != nil {
		return 0, plugins.Errorf(plugins.Rejected, "%s has no readable %s: check the rights of bind_dn", user.dn, accountControl)
	}
	return flags, nil
}

func (activeDirectory) active(user entry) (bool, error) {
	flags, err := controlFlags(user)
	return flags&accountDisable == 0, err
}

func (activeDirectory) cannotSignIn(user entry) bool {
	flags, _ := controlFlags(user) // unreadable flags are 0, which is active
	return flags&accountDisable != 0
}

func (activeDirectory) disable(s *session, user entry, _ *memo) error {
	return setDisableBit(s, user, accountDisable)
}

func (activeDirectory) enable(s *session, user entry, _ memo) error { return setDisableBit(s, user, 0) }

// setDisableBit deletes the old value by name. If someone has changed a flag since the
// read, the write fails instead of undoing that change.
func setDisableBit(s *session, user entry, bit int64) error {
	flags, err := controlFlags(user)
	if err != nil || flags&accountDisable == bit {
		return err
	}
	err = s.modify(user.dn, deleteValues(accountControl, user.first(accountControl)), addValues(accountControl, strconv.FormatInt(flags^accountDisable, 10)))
	if hasCode(err, goldap.LDAPResultNoSuchAttribute) {
		return plugins.Errorf(plugins.TryAgain, "%s of %s was changed meanwhile", accountControl, user.dn)
	}
	return explainPassword(s, err)
}

// addUser is one request, so that no half-made account is ever left.
func (activeDirectory) addUser(s *session, dn string, user values, password string) error {
	user[accountControl] = []string{strconv.Itoa(normalAccount)}
	if password == "" && s.server.encrypted() {
		password = randomPassword() // the domain's policy requires a password for an active account
	}
	if password != "" {
		user["unicodePwd"] = []string{unicodePassword(password)}
	}
	return explainPassword(s, s.add(dn, user))
}

// deleteUser also deletes the entries that other products keep below a user, such as Exchange's devices.
// That takes a further right, so it is asked for only when needed.
func (activeDirectory) deleteUser(s *session, user entry) error {
	err := s.delete(user.dn)
	if hasCode(err, goldap.LDAPResultNotAllowedOnNonLeaf) {
		return s.delete(user.dn, goldap.NewControlSubtreeDelete())
	}
	return err
}

// randomPassword has 160 random bits. It never has three letters in a row, because the
// policy refuses a password that holds a part of the user's name.
func randomPassword() string {
	parts := []string{"aZ7"}
	for pair := range slices.Chunk([]byte((rand.Text() + rand.Text())[:32]), 2) {
		parts = append(parts, string(pair))
	}
	return strings.Join(parts, "!")
}

func (activeDirectory) setPassword(s *session, user entry, password string) error {
	return explainPassword(s, s.modify(user.dn, replaceValues("unicodePwd", unicodePassword(password))))
}

// unicodePassword is the password in quotes, in UTF-16LE.
func unicodePassword(password string) string {
	var encoded []byte
	for _, unit := range utf16.Encode([]rune(`"` + password + `"`)) {
		encoded = binary.LittleEndian.AppendUint16(encoded, unit)
	}
	return string(encoded)
}

// explainPassword adds text to two Windows errors that have only a code. 52D means
// that the policy refuses the password. 1F means that it was sent unencrypted.
func explainPassword(s *session, err error) error {
	has := func(code string) bool { return err != nil && strings.Contains(err.Error(), code) }
	switch {
	case !s.server.encrypted() && hasCode(err, goldap.LDAPResultUnwillingToPerform) && (has("0000052D") || has("0000001F")):
		return plugins.Errorf(plugins.Rejected,
			"%w; an active account needs a password, which Windows takes only over an encrypted connection: use ldaps:// or start_tls = true", err)
	case has("0000052D"):
		return plugins.Errorf(plugins.Rejected, "%w; the account's password does not meet the domain's policy", err)
	}
	return err
}

// groupAccountName is the group's name with "_" for what an account name cannot hold.
func groupAccountName(name string) string {
	name = strings.Map(func(r rune) rune {
		if forbiddenInAccountName(r) {
			return '_'
		}
		return r
	}, strings.TrimSpace(name))
	if stem, ok := strings.CutSuffix(name, "."); ok {
		return stem + "_"
	}
	return name
}

func (activeDirectory) newGroup(name string) values {
	return values{accountName: {groupAccountName(name)}, "groupType": {globalSecurityGroup}}
}

func (activeDirectory) renamedGroup(group entry, name string) values {
	if group.first(accountName) != groupAccountName(group.name(groupName)) {
		return nil // chosen by hand
	}
	return values{accountName: {groupAccountName(name)}}
}

func isWindowsPrimaryGroup(group, user entry) bool {
	sid := []byte(group.first(securityID))
	return len(sid) > 4 && strconv.FormatUint(uint64(binary.LittleEndian.Uint32(sid[len(sid)-4:])), 10) == user.first(primaryGroup)
}
