//go:build linux

package main

import (
	"context"
	"fmt"
	"time"
)

const (
	slowAppDelay = 50 * time.Millisecond
	// Each user is in slowAppGroupsEach of the groups.
	slowAppGroups, slowAppGroupsEach = 20, 5
)

var speedUpGoal = goal{4, 6, "×"}

// firstSync times a first sync into a slow app, with this binary and with the baseline.
func (b *bench) firstSync(ctx context.Context) error {
	own, err := b.timeFirstSync(ctx)
	if err != nil {
		return err
	}
	earlier := *b
	earlier.binary = b.baseline
	baseline, err := earlier.timeFirstSync(ctx)
	if err != nil {
		return fmt.Errorf("the baseline: %w", err)
	}
	b.report.row(fmt.Sprintf("Speed of a first sync of %s, at %.0f ms a request", thousands(b.timedUsers), milliseconds(slowAppDelay)),
		own.String(), "baseline: "+baseline.String(), baseline.took.Seconds()/own.took.Seconds(), speedUpGoal)
	return nil
}

type timedSync struct {
	took     time.Duration
	requests int
}

func (t timedSync) String() string {
	return fmt.Sprintf("%.1f s, %s requests", t.took.Seconds(), thousands(t.requests))
}

// timeFirstSync measures from the IdP's first request until the app has every account and membership.
func (b *bench) timeFirstSync(ctx context.Context) (timedSync, error) {
	app, users := startApp(), newUserSet("u", b.timedUsers)
	defer app.Close()
	app.setDelay(slowAppDelay)
	s, err := b.startEmpty(ctx, app.target("app", ""))
	if err != nil {
		return timedSync{}, err
	}
	defer s.stop()
	if err := s.awaitTargets(ctx, settled); err != nil {
		return timedSync{}, err
	}
	began := time.Now()
	if err := s.createAll(ctx, users); err != nil {
		return timedSync{}, err
	}
	var members [slowAppGroups][]string
	for i, id := range users.ids {
		for j := range slowAppGroupsEach {
			members[(i+j)%slowAppGroups] = append(members[(i+j)%slowAppGroups], id)
		}
	}
	for i, ids := range members {
		if _, err := s.createGroup(groupName(i), ids); err != nil {
			return timedSync{}, err
		}
	}
	if _, err := app.awaitWrites(ctx, len(users.ids)); err != nil {
		return timedSync{}, err
	}
	err = app.awaitMemberships(ctx, slowAppGroupsEach*len(users.ids))
	return timedSync{time.Since(began), int(app.requests.Load())}, err
}
