package bwdc

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"reflect"
	"strings"

	"github.com/scimbridge/scimbridge/internal/textenc"
)

const (
	maxFileBytes = 16 << 20

	oldestVersion = 3
	// flatVersion is the first that keeps the settings at the top, not under an account.
	flatVersion   = 5
	newestVersion = 8
)

// directory is the kind of directory that was read, by Directory Connector's number.
type directory = json.Number

const (
	ldap     directory = "0"
	entra    directory = "1"
	google   directory = "2"
	okta     directory = "3"
	oneLogin directory = "4"
)

// settings is all that is read from the file. It has no field for a secret, so none can be printed.
type settings struct {
	version int64

	Sync            *syncSettings
	DirectoryType   directory
	OrganizationID  string
	EnvironmentURLs addresses
}

type addresses struct{ Base, API, Identity string }

type syncSettings struct {
	Users, Groups                                  bool
	UserFilter, GroupFilter                        string
	RemoveDisabled, OverwriteExisting, LargeImport bool
	InviteUsersAfterProvisioning                   *bool

	UseEmailPrefixSuffix              bool
	EmailPrefixAttribute, EmailSuffix string

	UserPath, UserObjectClass, UserEmailAttribute                    string
	GroupPath, GroupObjectClass, GroupNameAttribute, MemberAttribute string
}

const dataFileHint = "`bwdc data-file` prints where data.json is"

var errNotSettings = errors.New("this is not a Directory Connector settings file; " + dataFileHint)

// read also returns the file as UTF-8.
func read(file io.Reader) (settings, []byte, error) {
	data, err := io.ReadAll(io.LimitReader(file, maxFileBytes+1))
	if err != nil {
		return settings{}, nil, err
	}
	if len(data) > maxFileBytes {
		return settings{}, nil, fmt.Errorf("it is larger than %d MiB, so %w", maxFileBytes>>20, errNotSettings)
	}
	data, err = textenc.Decode(data)
	if err != nil {
		return settings{}, nil, err
	}
	if text := bytes.TrimSpace(data); len(text) == 0 {
		return settings{}, nil, errors.New("the file is empty; " + dataFileHint)
	} else if text[0] != '{' {
		return settings{}, nil, fmt.Errorf("it is no JSON object, so %w", errNotSettings)
	}
	found, err := parse(data)
	if err != nil {
		return settings{}, nil, err
	}
	switch found.DirectoryType {
	case ldap, entra, google, okta, oneLogin:
	default:
		if found.Sync.UserFilter+found.Sync.GroupFilter != "" || found.Sync.UseEmailPrefixSuffix {
			return settings{}, nil, errors.New("directoryType is not a number from 0 to 4, and what the filters and the email suffix mean depends on it")
		}
	}
	return found, data, nil
}

func parse(data []byte) (settings, error) {
	var file struct {
		StateVersion json.Number
		ActiveUserID string
		Global       struct {
			StateVersion    json.Number
			EnvironmentURLs addresses
		}
		// SyncConfig is only in version 1, which has no number.
		SyncConfig json.RawMessage
	}
	if err := decode(data, &file); err != nil {
		return settings{}, err
	}
	stated := cmp.Or(file.StateVersion, file.Global.StateVersion)
	version, err := stated.Int64()
	switch {
	case stated == "" && file.SyncConfig != nil:
		version = 1
	case stated == "":
		version = newestVersion
	case err != nil:
		return settings{}, errors.New("stateVersion must be a whole number")
	}
	if version < oldestVersion {
		return settings{}, fmt.Errorf("its state version is %d, and only %d and later can be read; enter the settings in a current Directory Connector, or write the target by hand", version, oldestVersion)
	}

	var found settings
	if version >= flatVersion {
		err = decode(data, &found)
	} else {
		found, err = accountSettings(data, file.ActiveUserID)
		found.EnvironmentURLs = file.Global.EnvironmentURLs
	}
	found.version = version
	switch {
	case err != nil:
		return settings{}, err
	case found.Sync == nil && stated == "":
		return settings{}, errNotSettings
	case found.Sync == nil:
		return settings{}, errors.New("it has no sync settings, so it is not from a Directory Connector that was set up; " + dataFileHint)
	}
	return found, nil
}

func accountSettings(data []byte, activeUser string) (settings, error) {
	var accounts map[string]json.RawMessage
	var account struct{ DirectorySettings settings }
	err := decode(data, &accounts)
	if raw := accounts[activeUser]; err == nil && raw != nil {
		err = decode(raw, &account)
	}
	return account.DirectorySettings, err
}

// decode writes its own error messages, because those of encoding/json may quote a secret.
func decode[T any](data []byte, into *T) error {
	err := json.Unmarshal(data, into)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		line := 1 + bytes.Count(data[:max(syntax.Offset-1, 0)], []byte("\n"))
		return fmt.Errorf("line %d: the JSON is broken or cut short", line)
	}
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		want := "an object"
		switch mismatch.Type {
		case reflect.TypeFor[bool]():
			want = "true or false, without quotes"
		case reflect.TypeFor[string]():
			want = "text"
		case reflect.TypeFor[json.Number]():
			want = "a number"
		}
		return fmt.Errorf("%s must be %s", keyPath(cmp.Or(mismatch.Field, "the account")), want)
	}
	if err != nil {
		return errors.New("stateVersion and directoryType must be numbers")
	}
	return nil
}

// keyPath spells a path of Go fields as the file does.
func keyPath(fields string) string {
	keys := strings.Split(strings.NewReplacer("URLs", "Urls", "ID", "Id", "API", "api", "SSLCA", "sslCa", "TLSCA", "tlsCa", "SSL", "ssl", "TLS", "Tls", "LDAP", "ldap", "AD", "ad").Replace(fields), ".")
	for i, key := range keys {
		keys[i] = strings.ToLower(key[:1]) + key[1:]
	}
	return strings.Join(keys, ".")
}
