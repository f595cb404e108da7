package bridge

import (
	"bytes"
	"context"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"github.com/scimbridge/scimbridge/bridge/internal/config"
	"github.com/scimbridge/scimbridge/bridge/internal/panics"
	"github.com/scimbridge/scimbridge/internal/plugin/host"
	"github.com/scimbridge/scimbridge/internal/redact"
)

func TestBackgroundTasksSurviveAPanic(t *testing.T) {
	for name, task := range map[string]func(*service, context.Context){
		"purge":  (*service).purgeDeletedUsers,
		"alerts": (*service).postAlerts,
		"reload": (*service).reloadOnSignal,
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				signals := make(chan os.Signal, 2)
				signals <- os.Interrupt
				signals <- os.Interrupt
				cfg := &config.Config{Sources: []config.Source{{Name: "corp"}}}
				cfg.Webhook.URL = "http://127.0.0.1:1"
				// The service has no store and no admin, so each round panics.
				var log bytes.Buffer
				s := &service{setup: &setup{options: Options{Reload: signals}, config: cfg, log: zerolog.New(&log)}}
				s.current.Store(&generation{setup: s.setup})

				// This is time for two rounds.
				ctx, cancel := context.WithTimeout(t.Context(), 2500*time.Millisecond)
				defer cancel()
				task(s, ctx)
				if got := strings.Count(log.String(), `"panic":`); got != 2 {
					t.Errorf("got %d panics, want 2:\n%s", got, log.String())
				}
			})
		})
	}
}

func TestAPanicFailsOnlyThePluginsLaunch(t *testing.T) {
	s := &setup{config: &config.Config{}, secrets: &redact.Redactor{}, log: zerolog.Nop()}
	plugin := newTargetPlugin(t.Context(), config.Target{Name: "app"}, s, openOptions{})
	defer plugin.close(nil)
	plugin.inspect = func() (host.Manifest, error) { panic("a bug") }

	if problems := plugin.open(false); len(problems) != 1 || problems[0].Summary != panics.Err.Error() {
		t.Errorf("got %v, want the internal error", problems)
	}
}
