//go:build linux

package main

import (
	"context"
	"fmt"
	"slices"
	"time"
)

// The fewest requests are those of an app that takes so many members, or lists so many users, in one.
const (
	membersPerRequest = 100
	usersPerPage      = 200
	firstGroups       = 3
)

// These hold for scim, at the default sizes. They are 780 and 660 requests, 14 and 8, and 550 and 505.
var (
	firstSyncGoal  = goal{1.25, 1.058, "×"}
	newGroupGoal   = goal{2, 1.143, "×"}
	largeGroupGoal = goal{1.098, 1.008, "×"}
	quietDayGoal   = goal{1, 1, "×"}
)

// rateLimit is high, to keep the run short. It also replaces the vendors' own.
const rateLimit = "rate_limit {\nreads = \"100/1s\"\nwrites = \"100/1s\"\n}\n"

func divideUp(n, by int) int { return (n + by - 1) / by }

func fewestForGroup(members int) int { return 1 + divideUp(members, membersPerRequest) }

// requests counts what four jobs cost in each connector's app.
func (b *bench) requests(ctx context.Context) error {
	for _, kind := range countedApps {
		if !slices.Contains(b.connectors, kind.connector) {
			continue
		}
		err := withFixture(ctx, func(f *fixture) error {
			return b.countJobs(ctx, kind.connector, kind.start(f))
		})
		if err != nil {
			return fmt.Errorf("%s: %w", kind.connector, err)
		}
		if kind.connector == "scim" {
			if err := b.countLargeGroup(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

func goalFor(connector string, g goal) goal {
	if connector != "scim" {
		return goal{unit: g.unit}
	}
	return g
}

func (b *bench) reportRequests(connector, job string, got, fewest int, g goal) {
	b.report.row(fmt.Sprintf("`%s`: %s", connector, job), thousands(got)+" requests", "the fewest: "+thousands(fewest), float64(got)/float64(fewest), goalFor(connector, g))
}

func (b *bench) countJobs(ctx context.Context, connector string, app countedApp) error {
	users := newUserSet("u", b.syncUsers)
	existing := len(users.ids) / 2
	for i := range existing {
		app.addAccount(users.name(2 * i))
	}
	s, err := b.startEmpty(ctx, fmt.Sprintf("target \"app\" {\nconnector = %q\n%s%s\n}\n", connector, rateLimit, app.config))
	if err != nil {
		return err
	}
	defer s.stop()
	if err := s.awaitTargets(ctx, settled); err != nil {
		return err
	}
	// count runs a job, after which the app must have so many active accounts, and all users in so many groups.
	count := func(active, groups int, job func() error) (int, error) {
		before := app.requests()
		if err := job(); err != nil {
			return 0, err
		}
		if err := s.awaitTargets(ctx, settled); err != nil {
			return 0, err
		}
		requests := app.requests() - before
		if got, want := app.state(), (appState{active, groups * len(users.ids)}); got != want {
			return 0, fmt.Errorf("the app has %+v, not %+v", got, want)
		}
		return requests, nil
	}

	size := len(users.ids)
	got, err := count(size, firstGroups, func() error {
		err := s.createAll(ctx, users)
		for i := 0; i < firstGroups && err == nil; i++ {
			_, err = s.createGroup(groupName(i), users.ids)
		}
		return err
	})
	if err != nil {
		return err
	}
	// One request lists the groups.
	fewest := divideUp(existing, usersPerPage) + 1 + size + firstGroups*fewestForGroup(size)
	b.reportRequests(connector, "first sync of "+thousands(size), got, fewest, firstSyncGoal)

	const groups = firstGroups + 1
	got, err = count(size, groups, func() error {
		_, err := s.createGroup(groupName(firstGroups), users.ids)
		return err
	})
	if err != nil {
		return err
	}
	b.reportRequests(connector, "new group of "+thousands(size), got, fewestForGroup(size), newGroupGoal)

	var quiet [3]int
	joiner := newUserSet("joiner", 1)
	for i, job := range []func() error{
		func() error { return s.create(joiner, 0) },
		func() error { return s.replace(joiner.ids[0], app.changeable, `"Changed"`) },
		func() error { return s.replace(joiner.ids[0], "active", "false") },
	} {
		if quiet[i], err = count([]int{size + 1, size + 1, size}[i], groups, job); err != nil {
			return err
		}
	}
	b.report.row(fmt.Sprintf("`%s`: a joiner, a change, a leaver", connector), fmt.Sprintf("%d, %d, %d requests", quiet[0], quiet[1], quiet[2]),
		"the fewest: 2, 1, 2", max(float64(quiet[0])/2, float64(quiet[1]), float64(quiet[2])/2), goalFor(connector, quietDayGoal))
	return nil
}

// countLargeGroup uses the app that keeps only names, as the simulator is slow at this size.
func (b *bench) countLargeGroup(ctx context.Context) error {
	apps, users := startApps(1), newUserSet("u", b.largeGroup)
	defer apps.close()
	s, err := b.startEmpty(ctx, apps.targets("app", ""))
	if err != nil {
		return err
	}
	defer s.stop()
	if _, err := s.carryTo(ctx, apps, 0, users); err != nil {
		return err
	}
	if err := s.awaitTargets(ctx, settled); err != nil {
		return err
	}
	// A rate limit in the config would also have slowed down the creates.
	apps[0].setDelay(10 * time.Millisecond)
	before := apps[0].requests.Load()
	if _, err := s.createGroup("Everyone", users.ids); err != nil {
		return err
	}
	if err := apps[0].awaitMemberships(ctx, b.largeGroup); err != nil {
		return err
	}
	if err := s.awaitTargets(ctx, settled); err != nil {
		return err
	}
	b.reportRequests("scim", "new group of "+thousands(b.largeGroup), int(apps[0].requests.Load()-before), fewestForGroup(b.largeGroup), largeGroupGoal)
	return nil
}
