package google

import (
	"bytes"
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

// maxKeyFile is far above the 2 KiB of a real key file.
const maxKeyFile = 64 << 10

// key is a service account's key, with the names of Google's key file. The file's
// addresses are not read, so a file cannot choose where the bridge signs in.
type key struct {
	Type        string `json:"type"`
	ClientEmail string `json:"client_email"`
	PrivateKey  string `json:"private_key"`
	ID          string `json:"private_key_id"`
}

func loadKey(config *plugins.Config) (key, error) {
	path := config.Settings.Text("key_file")
	k := key{ClientEmail: config.Settings.Text("client_email"), PrivateKey: config.Settings.Text("private_key")}
	setting := "private_key"
	switch {
	case path != "" && k != key{}:
		return key{}, &plugins.SettingError{Setting: "key_file", Problem: "cannot be set together with client_email or private_key"}
	case path != "":
		setting = "key_file"
		var err error
		if k, err = readKeyFile(path); err != nil {
			return key{}, &plugins.SettingError{Setting: setting, Problem: err.Error()}
		}
		config.Redact(k.PrivateKey)
	case k.ClientEmail == "" || k.PrivateKey == "":
		return key{}, &plugins.SettingError{Setting: "key_file", Problem: "is required, unless client_email and private_key are both set"}
	}
	// A key that was copied out of the JSON file still has its line ends spelled \n.
	k.ClientEmail, k.PrivateKey = strings.TrimSpace(k.ClientEmail), strings.TrimSpace(strings.ReplaceAll(k.PrivateKey, `\n`, "\n"))
	if !isRSAKey(k.PrivateKey) {
		return key{}, &plugins.SettingError{Setting: setting, Problem: "holds no RSA private key in PEM form, from -----BEGIN PRIVATE KEY----- to -----END PRIVATE KEY-----"}
	}
	return k, nil
}

// readKeyFile quotes neither the file nor its path, which may be the key itself, put in the wrong setting.
func readKeyFile(path string) (key, error) {
	const remedy = "; download a JSON key from the service account's Keys tab"
	data, err := readStart(path, maxKeyFile+1)
	if cause, ok := errors.AsType[*os.PathError](err); ok {
		err = cause.Err
	}
	if err != nil {
		return key{}, fmt.Errorf("must be the path of a file that can be read: %w", err)
	}
	if len(data) > maxKeyFile {
		return key{}, errors.New("is too large for a key file" + remedy)
	}
	if data, err = plugins.DecodeText(data); err != nil {
		return key{}, fmt.Errorf("%w%s", err, remedy)
	}
	var k key
	err = json.Unmarshal(data, &k)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return key{}, fmt.Errorf("is not valid JSON at line %d%s", 1+bytes.Count(data[:syntax.Offset], []byte("\n")), remedy)
	}
	if err != nil || k.Type != "service_account" || k.ClientEmail == "" {
		return key{}, errors.New(`is not a service account's key, which has the type "service_account" and a client_email` + remedy)
	}
	return k, nil
}

func readStart(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, limit))
}

func isRSAKey(text string) bool {
	block, _ := pem.Decode([]byte(text))
	if block == nil {
		return false
	}
	if parsed, err := x509.ParsePKCS8PrivateKey(block.Bytes); err == nil {
		_, isRSA := parsed.(*rsa.PrivateKey)
		return isRSA
	}
	_, err := x509.ParsePKCS1PrivateKey(block.Bytes)
	return err == nil
}
