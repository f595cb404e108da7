package bridge

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"net"

	"github.com/scimbridge/scimbridge/bridge/internal/config"
	"github.com/scimbridge/scimbridge/internal/api"
)

// Connect returns a client for the running bridge that the environment or a config
// describes. It ignores mistakes elsewhere in the config, so that a shell can ask for the
// status without the targets' secrets.
func Connect(configPath string) (*api.Client, error) {
	switch remote, err := config.LoadRemote(); {
	case err != nil:
		return nil, err
	case remote.URL != "" && remote.Token == "":
		return nil, fmt.Errorf("%s is set, so SCIMBRIDGE_ADMIN_TOKEN must hold your token", config.AdminURLVariable)
	case remote.URL != "":
		return &api.Client{URL: remote.URL, Token: remote.Token}, nil
	}
	cfg, problems := config.Load(configPath)
	if cfg.DataDir == "" {
		return nil, problems.Err()
	}
	token, err := cfg.PersonalToken, error(nil)
	if token == "" {
		token, err = adminToken(cfg)
	}
	if errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("%w: there is no admin token in the config or in %s; has the bridge been started?", api.ErrUnreachable, cfg.DataDir)
	}
	if err != nil {
		return nil, errors.Join(err, problems.Err())
	}
	address := dialAddress(cfg.Admin.Listen)
	if cfg.Admin.TLS.CertFile == "" {
		return &api.Client{URL: "http://" + address, Token: token}, nil
	}
	host, _, _ := net.SplitHostPort(address)
	return api.NewTLSClient("https://"+address, token, trusting(cfg.Admin.TLS.CertFile, host)), nil
}

// trusting accepts the very certificate that the config names, since a command often dials
// an address that the certificate does not list. Any other must be valid for the host.
func trusting(certFile, host string) *tls.Config {
	return &tls.Config{MinVersion: tls.VersionTLS12, InsecureSkipVerify: true, VerifyConnection: func(state tls.ConnectionState) error {
		shown := state.PeerCertificates[0]
		text, unread := readPEM(certFile)
		for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
			if bytes.Equal(block.Bytes, shown.Raw) {
				return nil
			}
		}
		options := x509.VerifyOptions{DNSName: host, Intermediates: x509.NewCertPool()}
		for _, issuer := range state.PeerCertificates[1:] {
			options.Intermediates.AddCert(issuer)
		}
		if _, err := shown.Verify(options); err != nil {
			return fmt.Errorf("%w, and %w", cmp.Or(unread, fmt.Errorf("its certificate is not the one in %s", certFile)), err)
		}
		return nil
	}}
}
