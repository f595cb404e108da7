package bridge

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	stdlog "log"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/bridge/internal/config"
)

const (
	scimPath = "/scim/v2"
	// shutdownTimeout is how long requests may go on after shutdown begins.
	shutdownTimeout = 10 * time.Second
)

// server is one bound listener.
type server struct {
	http     *http.Server
	listener net.Listener
	secure   bool
}

func (s *server) url() string {
	if s.secure {
		return "https://" + dialAddress(s.listener.Addr().String())
	}
	return "http://" + dialAddress(s.listener.Addr().String())
}

// listen binds both listeners, or neither.
func (s *service) listen() (public, private *server, err error) {
	public, err = s.bind("listen", s.config.Listen, http.HandlerFunc(s.servePublic), s.config.TLS)
	if err != nil {
		return nil, nil, err
	}
	private, err = s.bind("admin listen", s.config.Admin.Listen, s.privateRoutes(), s.config.Admin.TLS)
	if err != nil {
		return nil, nil, errors.Join(err, public.listener.Close())
	}
	return public, private, nil
}

func (s *service) bind(setting, address string, handler http.Handler, files config.TLS) (_ *server, err error) {
	var secure *tls.Config
	if files.CertFile != "" {
		secure, err = tlsConfig(files.CertFile, files.KeyFile, s.log)
		if err != nil {
			return nil, err
		}
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%w; free the address, or change %s in the config", err, setting)
	}
	return &server{listener: listener, secure: secure != nil, http: &http.Server{
		Handler: handler, TLSConfig: secure, ErrorLog: stdlog.New(httpLog{s.setup}, "", 0),
		// The SCIM endpoint sets its own deadlines, which depend on a request's size.
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: time.Minute, IdleTimeout: 2 * time.Minute, MaxHeaderBytes: 64 << 10,
	}}, nil
}

// httpLog passes net/http's messages, such as a failed handshake, to the bridge's log.
type httpLog struct{ *setup }

func (l httpLog) Write(line []byte) (int, error) {
	l.log.Warn().Msg(strings.TrimSpace(string(line)))
	return len(line), nil
}

// serve returns after ctx has ended and the last request has finished.
func (s *server) serve(ctx context.Context) error {
	failed := make(chan error, 1)
	go func() {
		if s.secure {
			failed <- s.http.ServeTLS(s.listener, "", "")
		} else {
			failed <- s.http.Serve(s.listener)
		}
	}()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownTimeout)
	defer cancel()
	if s.http.Shutdown(grace) != nil {
		return s.http.Close()
	}
	return nil
}

// dialAddress turns a listen address into an address that a client can dial.
func dialAddress(address string) string {
	host, port, err := net.SplitHostPort(address)
	if err == nil && (host == "" || net.ParseIP(host).IsUnspecified()) {
		return net.JoinHostPort("127.0.0.1", port)
	}
	return address
}
