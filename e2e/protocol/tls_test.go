package protocol

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

// certificate is self-signed, for loopback.
type certificate struct {
	cert, key string
	// client trusts only this certificate, and makes a new TLS handshake for each request.
	client *http.Client
}

func newCertificate() certificate {
	public, private, _ := ed25519.GenerateKey(nil) // The system's randomness never fails.
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	cert := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: must(x509.CreateCertificate(rand.Reader, template, template, public, private))})
	key := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(private))})
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(cert)
	return certificate{string(cert), string(key), &http.Client{Transport: &http.Transport{
		TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true, ForceAttemptHTTP2: true,
	}}}
}

func TestTLSReloads(t *testing.T) {
	t.Parallel()
	b := bridgetest.New(t, "tls {\n cert_file = \"cert.pem\"\n key_file = \"key.pem\"\n}\n")
	serves := func(c certificate, logged string) {
		t.Helper()
		want(t, send(t, c.client, http.MethodGet, b.URL()+"/ServiceProviderConfig", "", "Authorization", "Bearer "+bridgetest.Token), 200, `"location":"https://127.0.0.1:`)
		bridgetest.Eventually(t, "the log says "+logged, func() bool { return strings.Contains(b.Output(), logged) })
	}
	old, renewed := newCertificate(), newCertificate()
	writeFile(t, b, "cert.pem", old.cert)
	b.Refused("read the TLS key", "serve")
	writeFile(t, b, "key.pem", old.key)
	b.Launch()
	serves(old, "ready")

	// The bridge keeps the old pair until both new files are complete and match.
	for _, broken := range [][2]string{
		{"", "no PEM block"}, {old.cert + renewed.cert[:80], "cut short"}, {"0\x82\x01\xff", "convert DER"},
		{strings.ReplaceAll(old.key, "PRIVATE", "ENCRYPTED PRIVATE"), "passphrase"}, {renewed.cert, "does not match"},
	} {
		writeFile(t, b, "cert.pem", broken[0])
		serves(old, broken[1])
	}
	writeFile(t, b, "key.pem", must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(renewed.key, "\n", "\r\n"))))
	serves(renewed, "loaded a new TLS certificate")
}

func TestTheAdminListenerHasTLSOfItsOwn(t *testing.T) {
	t.Parallel()
	b, c := bridgetest.New(t, "admin {\n token = \""+bridgetest.AdminToken+"\"\n tls {\n cert_file = \"cert.pem\"\n key_file = \"key.pem\"\n}\n}\n"), newCertificate()
	writeFile(t, b, "cert.pem", c.cert)
	b.Refused("read the TLS key", "serve")
	writeFile(t, b, "key.pem", c.key)
	b.Launch()
	if !strings.HasPrefix(b.AdminURL(), "https://") || !strings.HasPrefix(b.URL(), "http://") {
		t.Fatalf("the listeners are at %s and %s", b.AdminURL(), b.URL())
	}
	want(t, send(t, c.client, http.MethodGet, b.AdminURL()+"/sign-in", ""), 200, "Sign in")
	token := b.AddAdmin("vera", api.Viewer)

	// A command refuses a certificate that is neither the config's nor from an authority.
	writeFile(t, b, "cert.pem", newCertificate().cert)
	b.Refused("its certificate is not the one in", "status")

	// Without the config, the system's authorities count.
	b.Env = []string{"SCIMBRIDGE_ADMIN_URL=" + b.AdminURL(), "SCIMBRIDGE_ADMIN_TOKEN=" + token}
	b.Refused("certificate", "status")
	writeFile(t, b, "authority.pem", c.cert)
	b.Env = append(b.Env, "SSL_CERT_FILE="+filepath.Join(b.Dir, "authority.pem"))
	b.Run("status")
}
