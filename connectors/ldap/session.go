package ldap

import (
	"context"
	"maps"
	"net"
	"os"
	"slices"
	"time"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/plugins"
)

// A session is one signed-in connection. Its methods return errors with a class.
type session struct {
	server  *server
	socket  net.Conn
	conn    *goldap.Conn
	decoder *entryDecoder

	// broken is set once the connection cannot be reused. wrote is set once the
	// current call has sent a change.
	broken, wrote bool
	idleSince     time.Time
	// namingContexts is read at the first need.
	namingContexts []string
}

// closeOnCancel closes the session if ctx ends before release is called.
func (s *session) closeOnCancel(ctx context.Context) (release func()) {
	stop := context.AfterFunc(ctx, func() { _ = s.socket.Close() })
	return func() { s.broken = !stop() || s.broken }
}

// startTimeout sets the socket's deadline. Unlike go-ldap's timeout, it covers writes
// and handshakes too.
func (s *session) startTimeout() (deadline time.Time) {
	deadline = time.Now().Add(s.server.timeout)
	_ = s.socket.SetDeadline(deadline) // on a closed socket the request itself fails
	return deadline
}

func (s *session) close() {
	_ = s.socket.Close() // first, so that nothing waits for a silent server
	if s.conn != nil {
		_ = s.conn.Close()
	}
}

// request sends one request. The text in what follows "cannot" in errors.
func (s *session) request(what string, send func() error) error {
	deadline := s.startTimeout()
	err := send()
	switch {
	case err == nil:
		return nil
	case isServerResult(err):
		return classifyResult(what, err)
	}
	s.broken = true
	if !time.Now().Before(deadline) {
		return plugins.Errorf(plugins.TryAgain, "cannot %s: no answer within %s: %w", what, s.server.timeout, os.ErrDeadlineExceeded)
	}
	return plugins.Errorf(plugins.TryAgain, "cannot %s: the connection was lost: %s", what, errorText(err))
}

func (s *session) write(what string, send func() error) error {
	s.wrote = true
	return s.request(what, send)
}

func (s *session) add(dn string, attributes values) error {
	req := goldap.NewAddRequest(dn, nil)
	for _, name := range slices.Sorted(maps.Keys(attributes)) {
		if len(attributes[name]) > 0 {
			req.Attribute(name, attributes[name])
		}
	}
	err := s.write("create "+dn, func() error { return s.conn.Add(req) })
	if hasCode(err, goldap.LDAPResultNoSuchObject) {
		return plugins.Errorf(plugins.Down, "%w; check users_dn and groups_dn", err)
	}
	return err
}

// modify makes all the changes or none.
func (s *session) modify(dn string, changes ...goldap.Change) error {
	if len(changes) == 0 {
		return nil
	}
	return s.explainDenied(dn, s.write("change "+dn, func() error { return s.conn.Modify(&goldap.ModifyRequest{DN: dn, Changes: changes}) }))
}

// swapValue replaces one value in one request. It does nothing if the value is gone.
func (s *session) swapValue(dn, name, from, to string) error {
	err := s.modify(dn, deleteValues(name, from), addValues(name, to))
	if hasCode(err, goldap.LDAPResultAttributeOrValueExists) {
		err = s.modify(dn, deleteValues(name, from))
	}
	return ignoreCodes(err, goldap.LDAPResultNoSuchAttribute)
}

// move renames an entry. With an empty parent, it stays under its own.
func (s *session) move(dn, rdn, parent string) error {
	what := "rename " + dn + " to " + rdn
	if parent != "" {
		what = "move " + dn + " to " + rdn + "," + parent
	}
	return s.explainDenied(dn, s.write(what, func() error { return s.conn.ModifyDN(goldap.NewModifyDNRequest(dn, rdn, true, parent)) }))
}

func (s *session) delete(dn string, controls ...goldap.Control) error {
	return s.explainDenied(dn, s.write("delete "+dn, func() error { return s.conn.Del(goldap.NewDelRequest(dn, controls)) }))
}

func addValues(name string, values ...string) goldap.Change {
	return goldap.Change{Operation: goldap.AddAttribute, Modification: goldap.PartialAttribute{Type: name, Vals: values}}
}

func deleteValues(name string, values ...string) goldap.Change {
	return goldap.Change{Operation: goldap.DeleteAttribute, Modification: goldap.PartialAttribute{Type: name, Vals: values}}
}

// replaceValues without values clears the attribute, whether or not it has any.
func replaceValues(name string, values ...string) goldap.Change {
	return goldap.Change{Operation: goldap.ReplaceAttribute, Modification: goldap.PartialAttribute{Type: name, Vals: values}}
}
