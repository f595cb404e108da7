//go:build linux

package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/scimbridge/scimbridge/internal/api"
)

// largeStore measures what concerns a store of very many users. A small store has its round
// before each of the large one's, so that both run under the same conditions.
func (b *bench) largeStore(ctx context.Context) error {
	dir := filepath.Join(cmp.Or(b.keep, b.dir), fmt.Sprintf("users-%d", b.large))
	users, err := b.backlog(ctx, dir)
	if err != nil {
		return err
	}
	own, small := series{}, series{}
	for range b.rounds {
		if err := b.intakeRound(ctx, func() (*server, error) { return b.startEmpty(ctx, "") }, b.users, userSet{}, small); err != nil {
			return err
		}
		if err := b.intakeRound(ctx, func() (*server, error) { return b.startBridge(ctx, dir, "") }, b.users, users, own); err != nil {
			return err
		}
	}
	if err := b.carryInLargeStore(ctx, dir, own, small); err != nil {
		return err
	}
	for _, name := range intakeRates {
		b.report.share(name+", at "+thousands(b.large), own.median(name), "small store", small.median(name), scaleGoal)
	}
	b.report.share(carried+", at "+thousands(b.large), own.median(carried), "small store", small.median(carried), goal{})
	return nil
}

// backlog fills the store while its target is down, and then restarts the
// bridge after a kill. A store that an earlier run has filled is used as it is.
func (b *bench) backlog(ctx context.Context, dir string) (users userSet, err error) {
	users, idFile := newUserSet("u", b.large), filepath.Join(dir, "ids")
	ids, err := os.ReadFile(idFile)
	kept := err == nil
	if kept {
		users.ids = strings.Fields(string(ids))
	} else if err := os.MkdirAll(dir, 0o700); err != nil {
		return users, err
	}
	down := startDownApp()
	defer down.Close()
	s, err := b.startBridge(ctx, dir, down.target("down", ""))
	if err != nil {
		return users, err
	}
	allWait := func(target api.TargetStatus) bool { return target.State == api.TargetDown && target.Pending >= b.large }
	peak, err := s.peakMemory(func() error {
		if !kept {
			if err := s.createAll(ctx, users); err != nil {
				return err
			}
		}
		return s.awaitTargets(ctx, allWait)
	})
	s.kill()
	if err != nil {
		return users, err
	}
	if err := os.WriteFile(idFile, []byte(strings.Join(users.ids, "\n")), 0o600); err != nil {
		return users, err
	}

	s, err = b.startBridge(ctx, dir, down.target("down", ""))
	if err != nil {
		return users, err
	}
	defer s.stop()
	if err := s.awaitTargets(ctx, allWait); err != nil {
		return users, err
	}
	after := s.usage().memory
	empty, err := b.startEmpty(ctx, down.target("down", ""))
	if err != nil {
		return users, err
	}
	empty.stop()
	how := "the peak while they arrive"
	if kept {
		how = "a store that was kept"
	}
	b.report.row(fmt.Sprintf("Memory, %s users waiting", thousands(b.large)), how, fmt.Sprintf("after the restart: %.0f MiB", after), max(peak, after), backlogGoal)
	b.report.row("Ready after a restart with them", "after SIGKILL", fmt.Sprintf("an empty store: %.2f s", empty.startup.Seconds()), s.startup.Seconds(), restartGoal)
	return users, nil
}

// carryInLargeStore carries new users to a target whose scope leaves out the others,
// since carrying all of them first would take most of the run.
func (b *bench) carryInLargeStore(ctx context.Context, dir string, into, small series) error {
	apps, prefix := startApps(1), unique("u")
	defer apps.close()
	scope := fmt.Sprintf("scope = startswith(user.userName, %q)", prefix)
	s, err := b.startBridge(ctx, dir, apps.targets(strings.ReplaceAll(prefix, ".", "-"), scope))
	if err != nil {
		return err
	}
	defer s.stop()
	for round := range b.rounds {
		r, err := b.carryRound(ctx, "", startApps(1), b.newUsers())
		if err != nil {
			return err
		}
		small.add(carried, r)
		r, err = s.carryTo(ctx, apps, round*b.newUsers(), newUserSet(unique(prefix), b.newUsers()))
		if err != nil {
			return err
		}
		into.add(carried, r)
	}
	return nil
}
