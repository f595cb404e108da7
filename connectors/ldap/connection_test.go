package ldap_test

import (
	"context"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	"github.com/scimbridge/scimbridge/connectors/ldap"
	"github.com/scimbridge/scimbridge/plugins"
)

func TestSettingsAreCheckedOffline(t *testing.T) {
	open := func(more ...string) (plugins.Connector, error) {
		given := []string{"url", "ldaps://ldap.example.com", "bind_dn", "cn=b,dc=x", "password", "secret", "users_dn", "ou=people,dc=x"}
		return ldap.Plugin().OpenLocal(t.Context(), plugins.Settings(expect.Texts(append(given, more...)...)))
	}
	for _, settings := range [][]string{
		{"url", "ldap://127.0.0.1:1389"}, {"url", "ldap://[::1]"}, {"url", " LDAP://LocalHost/ "},
		{"url", "ldap://ldap.example.com", "start_tls", "true"},
		{"url", "ldap://ldap.example.com", "allow_insecure_ldap", "true"},
	} {
		if _, err := open(settings...); err != nil {
			t.Errorf("%q: %v", settings, err)
		}
	}
	for _, c := range [][]string{
		{"url: uses plain ldap://", "url", "ldap://ldap.example.com"},
		{"allow_insecure_ldap", "url", "ldap://127.0.0.1.example.com"},
		{"url: must be one URL", "url", "ldap.example.com:636"},
		{"url: must be one URL", "url", "ldaps://a.example.com ldaps://b.example.com"},
		{"url: must be one URL", "url", "https://ldap.example.com"},
		{"url: must not hold", "url", "ldaps://me:pw@ldap.example.com"},
		{"users_dn", "url", "ldaps://ldap.example.com/dc=x"},
		{"encrypted already", "start_tls", "true"},
		{"password: is required", "password", ""},
		{"bind_dn: must be a distinguished name", "bind_dn", "admin"},
		{"users_dn: must be a distinguished name", "users_dn", "people"},
		{"groups_dn: must be a distinguished name", "groups_dn", " "},
		{"disabled_dn: must be a distinguished name", "disabled_dn", "leavers"},
		{"disabled_dn: must not be users_dn", "disabled_dn", "DC=x"},
		{"group_classes: can hold only", "group_classes", "posixGroup", "flavor", "ad"},
		{"first_gid_number: must be from 1", "first_gid_number", "0"},
		{"flavor: must be one of", "flavor", "novell"},
		{"page_size: must be from 1", "page_size", "0"},
		{"ca_file: ", "ca_file", filepath.Join(t.TempDir(), "none.pem")},
	} {
		if _, err := open(c[1:]...); err == nil || !strings.Contains(err.Error(), c[0]) {
			t.Errorf("%q: got %v, want %q", c[1:], err, c[0])
		}
	}
	for bind, own := range map[string]string{`CORP\svc`: "svc", "svc@corp.example.com": "svc@corp.example.com", "CN=svc,OU=People,DC=x": "svc"} {
		description := expect.Must(open("flavor", "ad", "bind_dn", bind))(t).Describe()
		if !slices.Contains(description.Protect, own) || description.Groups.Unsupported == "" {
			t.Errorf("with %s and no groups_dn: %+v", bind, description)
		}
	}
}

func TestTLS(t *testing.T) {
	onBoth(t, func(t *testing.T, s *site) {
		block, _ := pem.Decode(expect.Must(os.ReadFile(s.CAFile))(t))
		der := filepath.Join(t.TempDir(), "ca.cer")
		check(t, os.WriteFile(der, block.Bytes, 0o600))
		check(t, s.with("ca_file", der).Check(t.Context()))
		started := s.with("url", s.URL, "start_tls", "true")
		started.wantBind(started.create(unique("ada")), userPassword, true, "made over StartTLS")
		for _, s := range []*site{s, started} {
			expect.Error(t, s.with("ca_file", "").Check(t.Context()), plugins.Down, "unknown authority", "ca_file")
		}
	})
}

func TestCheckNamesTheMistake(t *testing.T) {
	options := manualSlapd(t)
	options.Global = "security simple_bind=128"
	s := slapdSite(t, options)
	check(t, s.with("url", s.URL, "start_tls", "true").Check(t.Context()))
	byName := strings.NewReplacer("127.0.0.1", "localhost")
	for _, c := range [][]string{
		{"wants encryption", "url", s.URL},
		{"certificate", "url", byName.Replace(s.TLSURL)},
		{"certificate", "url", byName.Replace(s.URL), "start_tls", "true"},
		{"if this is the plain port", "url", strings.Replace(s.URL, "ldap:", "ldaps:", 1)},
		{"if this is the port for TLS", "url", strings.Replace(s.TLSURL, "ldaps:", "ldap:", 1)},
		{"check bind_dn and password", "password", "wrong"},
		{"users_dn ou=peeple," + base + " does not exist", "users_dn", "ou=peeple," + base},
		{"groups_dn ou=grups," + base + " does not exist", "groups_dn", "ou=grups," + base},
		{"naming contexts", "users_dn", "dc=elsewhere"},
		{"check flavor", "flavor", "ad"},
	} {
		expect.Error(t, s.with(c[1:]...).Check(t.Context()), plugins.Down, c[0])
	}
	// Nobody may be taken for deleted because of a wrong setting.
	expect.Error(t, expect.ErrorOf(s.with("flavor", "ad").Disable(t.Context(), plugins.AccountRequest{Account: s.create("ada")})), plugins.Down, "check flavor")
}

func TestReconnectsAfterARestart(t *testing.T) {
	s := openLDAP(t)
	ada := s.create("ada")
	s.slapd.Kill()
	s.slapd.Start(t)
	s.setActive(&ada, false)

	s.slapd.Kill()
	expect.Error(t, expect.ErrorOf(s.Enable(t.Context(), plugins.AccountRequest{Account: ada})), plugins.Down, "cannot reach")
	s.slapd.Start(t)
	if s.get(ada).Active {
		t.Error("the account is active")
	}
}

// relay is a TCP proxy between the connector and a server. onRequest gets each piece
// that the connector sends, and decides what happens to it.
type relay struct {
	url         string
	connections atomic.Int64
	onRequest   atomic.Pointer[func(request string) relayAction]
}

type relayAction int

const (
	pass relayAction = iota
	drop
	disconnect
	loseReply
)

func (r *relay) do(decide func(request string) relayAction) { r.onRequest.Store(&decide) }

func newRelay(t *testing.T, to string) *relay {
	listener := expect.Must(net.Listen("tcp", "127.0.0.1:0"))(t)
	t.Cleanup(func() { _ = listener.Close() })
	r := &relay{url: "ldap://" + listener.Addr().String()}
	r.do(func(string) relayAction { return pass })
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			r.connections.Add(1)
			go r.serve(client, strings.TrimPrefix(to, "ldap://"))
		}
	}()
	return r
}

func (r *relay) serve(client net.Conn, to string) {
	defer client.Close()
	server, err := net.Dial("tcp", to)
	if err != nil {
		return
	}
	defer server.Close()
	var losing atomic.Bool
	replied := make(chan struct{})
	go func() {
		defer close(replied)
		reply := make([]byte, 1<<16)
		for n, err := server.Read(reply); err == nil && !losing.Load(); n, err = server.Read(reply) {
			_, _ = client.Write(reply[:n])
		}
	}()
	for request := make([]byte, 1<<16); ; {
		n, err := client.Read(request)
		if err != nil {
			return
		}
		switch (*r.onRequest.Load())(string(request[:n])) {
		case pass:
			_, _ = server.Write(request[:n])
		case drop:
		case disconnect:
			return
		case loseReply:
			losing.Store(true)
			_, _ = server.Write(request[:n])
			<-replied
			return
		}
	}
}

func TestFaultsOnTheWay(t *testing.T) {
	s := openLDAP(t)
	r := newRelay(t, s.URL)
	s = s.with("url", r.url)
	once := func(f relayAction, about string) {
		var done atomic.Bool
		r.do(func(request string) relayAction {
			if strings.Contains(request, about) && !done.Swap(true) {
				return f
			}
			return pass
		})
	}
	ada := s.create("ada")
	s.get(ada)
	if n := r.connections.Load(); n != 1 {
		t.Errorf("two calls made %d connections", n)
	}

	once(disconnect, ada.ID)
	s.update(&ada, "title", "A connection that was dropped while idle costs no attempt")

	once(loseReply, "organizationalPerson")
	expect.Error(t, expect.ErrorOf(s.Create(t.Context(), plugins.CreateRequest{Attributes: expect.Texts("uid", "bob")})), plugins.TryAgain, "connection was lost")
	if expect.Must(s.find(false, "uid", "bob"))(t).Match == nil {
		t.Error("the account whose reply was lost is not found")
	}

	ctx, cancel := context.WithCancel(t.Context())
	r.do(func(string) relayAction { cancel(); return drop })
	expect.Error(t, expect.ErrorOf(s.Get(ctx, plugins.AccountRequest{Account: ada})), plugins.TryAgain, "canceled")
	for _, more := range [][]string{nil, {"start_tls", "true"}, {"url", strings.Replace(r.url, "ldap:", "ldaps:", 1)}} {
		expect.Error(t, s.with(append(more, "timeout", "50ms")...).Check(t.Context()), plugins.Down, "no answer within 50ms")
	}
	once(drop, ada.ID)
	expect.Error(t, expect.ErrorOf(s.with("timeout", "1s").Get(t.Context(), plugins.AccountRequest{Account: ada})), plugins.TryAgain, "no answer within 1s")
	s.get(ada)
}
