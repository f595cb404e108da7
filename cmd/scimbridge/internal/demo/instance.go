package demo

import (
	"context"
	"crypto/rand"
	_ "embed"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"strings"
	"text/template"

	"github.com/scimbridge/scimbridge/bridge"
	"github.com/scimbridge/scimbridge/internal/api"
)

//go:embed scimbridge.hcl.tmpl
var configTemplate string

// instance is the demo's bridge. The exported fields fill in its config.
type instance struct {
	dir                  string
	Listen, AdminListen  string
	IDPToken, AdminToken string
	Apps                 map[string]connection
}

// newInstance writes the config and HR's file. The config names its ports, so that commands find the bridge.
func newInstance(dir string, apps *apps) (*instance, error) {
	s := &instance{dir: dir, IDPToken: rand.Text(), AdminToken: rand.Text(), Apps: apps.connections}
	if err := chooseAddresses(&s.Listen, &s.AdminListen); err != nil {
		return nil, err
	}
	if err := s.hrFile().export(lena); err != nil {
		return nil, err
	}
	var config strings.Builder
	if err := template.Must(template.New("config").Parse(configTemplate)).Execute(&config, s); err != nil {
		return nil, err
	}
	return s, os.WriteFile(s.configPath(), []byte(config.String()), 0o600)
}

// chooseAddresses holds each port until it has them all, so that they differ. It prefers ports below
// the system's ephemeral range, as any connection might take one of those before the bridge listens.
func chooseAddresses(addresses ...*string) error {
	for _, address := range addresses {
		listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", 10000+mathrand.IntN(2000)))
		if err != nil {
			listener, err = listenOnLoopback()
		}
		if err != nil {
			return err
		}
		defer listener.Close()
		*address = listener.Addr().String()
	}
	return nil
}

func listenOnLoopback() (net.Listener, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, fmt.Errorf("the demo needs free ports on 127.0.0.1: %w", err)
	}
	return listener, nil
}

func (s *instance) configPath() string { return filepath.Join(s.dir, "scimbridge.hcl") }
func (s *instance) logPath() string    { return filepath.Join(s.dir, "bridge.log") }
func (s *instance) hrFile() hrFile     { return hrFile(filepath.Join(s.dir, "warehouse.csv")) }
func (s *instance) scimURL() string    { return "http://" + s.Listen + "/scim/v2" }

func (s *instance) admin() *api.Client {
	return &api.Client{URL: "http://" + s.AdminListen, Token: s.AdminToken}
}

// serve runs the bridge with its output in a file, apart from the story.
func (s *instance) serve(ctx context.Context, options bridge.Options) error {
	log, err := os.Create(s.logPath())
	if err != nil {
		return err
	}
	options.ConfigPath, options.Stdout, options.Stderr = s.configPath(), log, log
	return errors.Join(bridge.Serve(ctx, options), log.Close())
}
