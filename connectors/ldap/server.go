package ldap

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/netip"
	"net/url"
	"strings"
	"time"

	ber "github.com/go-asn1-ber/asn1-ber"
	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/plugins"
)

const defaultTimeout = 30 * time.Second

// server says how to reach the directory.
type server struct {
	address          string
	ldaps, startTLS  bool
	tls              *tls.Config
	bindDN, password string
	timeout          time.Duration
	pageSize         int
}

func newServer(config *plugins.Config) (*server, error) {
	settings := config.Settings
	v := &server{
		startTLS: settings.Bool("start_tls"),
		bindDN:   strings.TrimSpace(settings.Text("bind_dn")), password: settings.Text("password"),
		timeout: cmp.Or(settings.Duration("timeout"), defaultTimeout), pageSize: settings.Int("page_size"),
	}
	address, err := url.Parse(strings.TrimSpace(settings.Text("url")))
	if err != nil {
		address = &url.URL{}
	}
	port := "389"
	v.ldaps = address.Scheme == "ldaps"
	if v.ldaps {
		port = "636"
	}
	v.address = net.JoinHostPort(address.Hostname(), cmp.Or(address.Port(), port))
	v.tls, err = config.TLSConfig(address.Hostname())
	if problem := v.problemWith(address, settings.Bool("allow_insecure_ldap")); problem != "" {
		err = errors.Join(&plugins.SettingError{Setting: "url", Problem: problem}, err)
	}
	return v, err
}

func (v *server) problemWith(address *url.URL, allowInsecure bool) string {
	ip, _ := netip.ParseAddr(address.Hostname()) // a name gives the zero address
	switch {
	case address.Hostname() == "" || address.Scheme != "ldap" && !v.ldaps:
		return "must be one URL such as ldaps://ldap.example.com"
	case address.User != nil:
		return "must not hold a user name or password; use bind_dn and password"
	case strings.Trim(address.Path, "/")+address.RawQuery+address.Fragment != "":
		return "must end after the host and port; the base goes in users_dn"
	case v.ldaps && v.startTLS:
		return "uses ldaps://, which is encrypted already; start_tls goes with ldap://"
	case v.encrypted() || allowInsecure || ip.IsLoopback() || strings.EqualFold(address.Hostname(), "localhost"):
		return ""
	}
	return "uses plain ldap://, which exposes the credentials; use ldaps:// or start_tls = true, or set allow_insecure_ldap = true"
}

func (v *server) encrypted() bool { return v.ldaps || v.startTLS }

// connect returns a session that is signed in. Every failure is [plugins.Down].
func (v *server) connect(ctx context.Context) (*session, error) {
	socket, err := (&net.Dialer{Timeout: v.timeout}).DialContext(ctx, "tcp", v.address)
	if err != nil {
		return nil, plugins.Errorf(plugins.Down, "cannot reach the directory: %w", err)
	}
	s := &session{server: v, socket: socket}
	defer s.closeOnCancel(ctx)()
	deadline := s.startTimeout()
	err = v.signIn(ctx, s)
	if err == nil {
		return s, nil
	}
	s.close()
	if !time.Now().Before(deadline) {
		return nil, plugins.Errorf(plugins.Down, "cannot sign in to %s: no answer within %s", v.address, v.timeout)
	}
	return nil, err
}

func (v *server) signIn(ctx context.Context, s *session) error {
	stream := s.socket
	if v.startTLS {
		if err := requestTLS(stream); err != nil {
			return v.tlsError(err)
		}
	}
	if v.encrypted() {
		secured := tls.Client(s.socket, v.tls)
		if err := secured.HandshakeContext(ctx); err != nil {
			return v.tlsError(err)
		}
		stream = secured
	}
	s.decoder = newEntryDecoder(stream)
	s.conn = goldap.NewConn(s.decoder, v.encrypted())
	s.conn.Start()
	err := s.conn.Bind(v.bindDN, v.password)
	var advice string
	switch {
	case err == nil:
		return nil
	case hasCode(err, goldap.LDAPResultInvalidCredentials, goldap.LDAPResultInvalidDNSyntax):
		advice = "; check bind_dn and password, and that the account is not locked or expired"
	case hasCode(err, goldap.LDAPResultStrongAuthRequired, goldap.LDAPResultConfidentialityRequired):
		advice = "; the server wants encryption: use ldaps:// or start_tls = true"
	case !isServerResult(err) && !v.encrypted():
		advice = "; if this is the port for TLS, use ldaps://"
	}
	return plugins.Errorf(plugins.Down, "cannot sign in to %s as %s: %s%s", v.address, v.bindDN, errorText(err), advice)
}

// requestTLS is the request of StartTLS. go-ldap's own would put TLS above the [entryDecoder].
func requestTLS(socket net.Conn) error {
	const request = "\x30\x1d\x02\x01\x01\x77\x18\x80\x16" + "1.3.6.1.4.1.1466.20037" // RFC 4511, 4.14.1
	if _, err := io.WriteString(socket, request); err != nil {
		return err
	}
	reply, err := ber.ReadPacket(socket)
	if err != nil {
		return err
	}
	return goldap.GetLDAPError(reply)
}

func (v *server) tlsError(err error) error {
	var advice string
	switch text := err.Error(); {
	case strings.Contains(text, "unknown authority"):
		advice = "; name the CA's certificate in ca_file"
	case strings.Contains(text, "x509:"):
	case v.ldaps:
		advice = "; if this is the plain port, use ldap:// with start_tls = true"
	default:
		advice = "; the server needs a certificate, and this must be its plain port"
	}
	return plugins.Errorf(plugins.Down, "cannot start TLS with %s: %s%s", v.address, errorText(err), advice)
}
