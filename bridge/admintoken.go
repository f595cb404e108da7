package bridge

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/scimbridge/scimbridge/bridge/internal/config"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/textenc"
)

func adminTokenFile(cfg *config.Config) string { return filepath.Join(cfg.DataDir, "admin.token") }

// adminToken returns the config's token, or else the one in the data folder.
func adminToken(cfg *config.Config) (string, error) {
	if cfg.Admin.Token != "" {
		return cfg.Admin.Token, nil
	}
	data, err := os.ReadFile(adminTokenFile(cfg))
	if err != nil {
		return "", err
	}
	data, err = textenc.Decode(data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", adminTokenFile(cfg), err)
	}
	if token := strings.TrimSpace(string(data)); token != "" {
		return token, nil
	}
	return "", fmt.Errorf("%s is empty: %w", adminTokenFile(cfg), fs.ErrNotExist)
}

// ensureAdminToken creates a token if there is none. If a crash loses the file, the
// next start creates a new token. That is safe, because only the commands read the
// file.
func ensureAdminToken(cfg *config.Config) (string, error) {
	token, err := adminToken(cfg)
	if api.IsPersonalToken(token) {
		return "", errors.New("the admin token is a personal token, whose admin would become an owner for good; give the bridge a token of its own")
	}
	if !errors.Is(err, fs.ErrNotExist) {
		return token, err
	}
	if err := os.MkdirAll(cfg.DataDir, 0o700); err != nil {
		return "", fmt.Errorf("cannot make the data folder, for the admin token: %w", err)
	}
	token = "sbadmin_" + rand.Text()
	return token, os.WriteFile(adminTokenFile(cfg), []byte(token+"\n"), 0o600)
}
