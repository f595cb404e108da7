//go:build linux

package main

import (
	"context"
	"fmt"
	"math/rand/v2"
)

// The rates.
const (
	creates = "Create"
	lookups = "Lookup by userName"
	patches = "PATCH"
	carried = "Carried to the app"
)

var intakeRates = []string{creates, patches, lookups}

// starter starts the server for one round.
type starter func() (*server, error)

// intakeRound creates users, and then changes and looks up random ones of
// known, or of the new users if none are known.
func (b *bench) intakeRound(ctx context.Context, start starter, users int, known userSet, into series) error {
	s, err := start()
	if err != nil {
		return err
	}
	defer s.stop()
	newUsers := newUserSet(unique("u"), users)
	if known.ids == nil {
		known = newUsers
	}
	requests := map[string]func(int) error{
		creates: func(i int) error { return s.create(newUsers, i) },
		patches: func(int) error { return s.changeTitle(known, rand.N(len(known.ids))) },
		lookups: func(int) error { return s.lookUp(known, rand.N(len(known.ids))) },
	}
	for _, name := range intakeRates {
		r, err := s.timed(users, func() error { return s.inParallel(ctx, users, requests[name]) })
		if err != nil {
			return err
		}
		into.add(name, r)
	}
	return nil
}

// compareWithFloor runs the floor before each round, so that both run under the same conditions.
func (b *bench) compareWithFloor(ctx context.Context, round func(into series) error) (own, floor series, err error) {
	own, floor = series{}, series{}
	for i := 0; i < b.rounds && err == nil; i++ {
		err = b.intakeRound(ctx, func() (*server, error) { return b.startFloor(ctx) }, b.users, userSet{}, floor)
		if err == nil {
			err = round(own)
		}
	}
	return own, floor, err
}

func (b *bench) intake(ctx context.Context) error {
	own, floor, err := b.compareWithFloor(ctx, func(into series) error {
		return b.intakeRound(ctx, func() (*server, error) { return b.startEmpty(ctx, "") }, b.users, userSet{}, into)
	})
	if err != nil {
		return err
	}
	for _, name := range intakeRates {
		b.report.share(name, own.median(name), "floor", floor.median(name), intakeGoal)
	}
	return nil
}

// carryTo times new users from the first POST until every app has the last of them. before
// is how many writes each app has had already.
func (s *server) carryTo(ctx context.Context, apps appSet, before int, newUsers userSet) (rate, error) {
	if err := s.awaitTargets(ctx, settled); err != nil {
		return rate{}, err
	}
	return s.timed(len(newUsers.ids), func() error {
		err := s.createAll(ctx, newUsers)
		for i := 0; i < len(apps) && err == nil; i++ {
			_, err = apps[i].awaitWrites(ctx, before+len(newUsers.ids))
		}
		return err
	})
}

// carryRound is carryTo on a new bridge, and closes the apps. The config adds to the bridge's.
func (b *bench) carryRound(ctx context.Context, config string, apps appSet, users int) (rate, error) {
	defer apps.close()
	s, err := b.startEmpty(ctx, config+apps.targets("app", ""))
	if err != nil {
		return rate{}, err
	}
	defer s.stop()
	return s.carryTo(ctx, apps, 0, newUserSet(unique("u"), users))
}

// newUsers is how many users a round carries. It is fewer than a round creates, because
// carrying takes far longer.
func (b *bench) newUsers() int { return max(b.users/2, 1) }

func (b *bench) targets(ctx context.Context) error {
	const many = 10
	users := max(b.users/8, 1)
	one, err := b.carryRound(ctx, "", startApps(1), users)
	if err != nil {
		return err
	}
	all, err := b.carryRound(ctx, "", startApps(many), users)
	if err != nil {
		return err
	}
	accounts := rate{all.perSecond * many, all.cpu / many}
	b.report.share(fmt.Sprintf("Accounts created in %d targets", many), accounts, "one target", one, goal{})
	return nil
}
