//go:build linux

// Package soak_test sends seeded random changes through the built binary into
// three apps, while processes are killed and requests fail, and compares the apps
// with a model. All along, it checks that nobody whom the leavers' report calls out
// is active in an app. The seed fixes the changes, but not their timing.
package soak_test

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/simulator/scim"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

// The defaults are the short run. soak.mk has the full one.
var (
	seed            = flag.Uint64("seed", 1, "the seed of the changes and faults")
	rounds          = flag.Int("rounds", 2, "how often the apps are compared with the model")
	steadyRounds    = flag.Int("steady", 0, "how many of the last rounds do not kill the bridge, to see that its usage levels off")
	changesPerRound = flag.Int("changes", 150, "the least number of IdP requests in a round")
	killsPerRound   = flag.Int("kills", 2, "SIGKILLs in a round, of the bridge and a plugin by turns")
	departmentCount = flag.Int("departments", 2, "IdP connections, each with up to 16 users and 4 groups")
	pace            = flag.Int("pace", 60, "the most IdP requests in a second")
	faultOneIn      = flag.Int("fault-one-in", 25, "requests to an app for each that fails")
	staff           = flag.Int("staff", 0, "further users, in four large departments")
	lateBy          = flag.Duration("late-by", 3*time.Second, "the longest that an app waits before it applies a late write")
	recheckTimeout  = flag.Duration("recheck-timeout", 3*time.Minute, "how long the rechecks may take to put late writes right")
	restoreEvery    = flag.Int("restore-every", 2, "rounds from one restore to the next")
)

// settleTimeout allows for the longest backoff, several times over.
const settleTimeout = 4 * time.Minute

const largeDepartments, handEditsPerRound = 4, 4

func TestMain(m *testing.M) { bridgetest.MainUnderRace(m) }

type soak struct {
	t              *testing.T
	random         *rand.Rand
	recorder       *recorder
	faultsOn       atomic.Bool
	inconsistentOn atomic.Bool
	inconsistent   []*inconsistent
	database       database
	apps           []app
	bridge         *bridgetest.Bridge
	idp            *idp
	departments    []*department
	// heap is set in a steady round.
	heap *heapWatch
}

func newSoak(t *testing.T, store bridgetest.Store) *soak {
	var streams uint64
	newRandom := func() *rand.Rand { streams++; return rand.New(rand.NewPCG(*seed, streams)) }
	s := &soak{t: t, random: newRandom(), recorder: &recorder{counts: map[string]int{}}, database: newDatabase(t)}
	listen := func(name string, app http.Handler, api dialect) string {
		inner := &inconsistent{dialect: api, name: name, app: app, recorder: s.recorder, on: &s.inconsistentOn, random: newRandom(), hidden: map[string]time.Time{}}
		s.inconsistent = append(s.inconsistent, inner)
		return serve(t, &flaky{name: name, app: inner, recorder: s.recorder, faultsOn: &s.faultsOn, oneIn: *faultOneIn, random: newRandom(), expired: map[string]bool{}})
	}
	s.apps = []app{newSCIMApp(listen, scim.Options{NoPatch: *seed%2 == 0, ETags: *seed%4 == 0}), newBitwardenApp(listen), s.database.app()}

	// The journal and deleted users expire during the run, as they do over months.
	config := "journal_retention = \"20s\"\n"
	for i, app := range s.apps {
		s.apps[i].byHand = &handEdits{edited: map[string]bool{}}
		config += fmt.Sprintf("target %q {\nmax_revocations = \"off\"\n%s\n}\n", app.name, app.config)
	}
	s.bridge = store.Start(t, config)
	s.idp = &idp{t: t, bridge: s.bridge, recorder: s.recorder, permits: make(chan struct{}), roster: roster{personOf: map[string]string{}, newest: map[string]string{}}}
	sizes := slices.Repeat([]int{smallDepartment}, *departmentCount)
	if *staff > 0 {
		sizes = append(sizes, slices.Repeat([]int{*staff / largeDepartments}, largeDepartments)...)
	}
	for i, size := range sizes {
		s.departments = append(s.departments, &department{connection: connection{idp: s.idp}, name: fmt.Sprintf("d%d", i), size: size, random: newRandom()})
	}
	t.Cleanup(s.report)
	return s
}

func TestSoak(t *testing.T) { bridgetest.EachStore(t, testSoak) }

func testSoak(t *testing.T, store bridgetest.Store) {
	s := newSoak(t, store)
	s.hireStaff()
	var samples []usage
	for round := 1; round <= *rounds; round++ {
		began := time.Now()
		s.recorder.log("round %d", round)
		steady := round > *rounds-*steadyRounds
		if steady {
			s.heap = &heapWatch{}
		}
		// One round in four has consistent apps. There the apps must equal the model the moment that the bridge has settled.
		s.runRound(roundPlan{keepBridge: steady, consistent: round%4 == 1, restore: !steady && round%*restoreEvery == 0})
		samples = append(samples, s.heap.lowestIn(measure(t, s.bridge)))
		t.Logf("round %d: %.0f s, %d users; %v", round, time.Since(began).Seconds(), s.userCount(), samples[round-1])
	}
	s.bridge.Stop()
	if output := s.bridge.Output(); strings.Contains(output, "panic:") || strings.Contains(output, "fatal error:") {
		t.Error("the bridge or a plugin crashed by itself")
	}
	if *rounds > 1 {
		s.wantEveryFault()
	}
	if *steadyRounds > 0 {
		steady := samples[len(samples)-*steadyRounds:]
		wantNoLeak(t, "goroutines", steady, func(u usage) float64 { return u.goroutines }, 10)
		wantNoLeak(t, "open files", steady, func(u usage) float64 { return u.files }, 10)
		wantNoLeak(t, "heap goal, MiB", steady, func(u usage) float64 { return u.heapMiB }, 16)
		if store == bridgetest.Badger {
			wantNoLeak(t, "disk, MiB", samples[len(samples)/4:], func(u usage) float64 { return u.diskMiB }, 16)
		}
	}
}

// wantEveryFault fails a run that was too short to test what it is for.
func (s *soak) wantEveryFault() {
	wanted := []string{"enabled by hand", "disabled by hand", "proof: records judged"}
	for _, app := range s.inconsistent {
		for _, f := range inconsistencies {
			wanted = append(wanted, app.name+": "+string(f))
		}
	}
	if *rounds-*steadyRounds >= *restoreEvery {
		wanted = append(wanted, "restores: accounts held")
	}
	for _, what := range wanted {
		if s.recorder.total(what) == 0 {
			s.t.Errorf("the run counted no %q", what)
		}
	}
}

// hireStaff fills the departments, with no faults.
func (s *soak) hireStaff() {
	hired := s.inEachDepartment(func(d *department) {
		for len(d.users) < d.size {
			d.hire()
		}
	})
	for {
		select {
		case <-s.idp.permits:
		case <-hired:
			s.settle()
			s.check()
			return
		}
	}
}

func (s *soak) userCount() (count int) {
	for _, d := range s.departments {
		count += len(d.users)
	}
	return count
}

// roundPlan is what happens in a round, beside changes, failed requests and kills of plugins.
type roundPlan struct {
	keepBridge bool
	// consistent leaves out the inconsistent replies and the edits by hand.
	consistent bool
	// restore ends the round with a restore of a backup from its start.
	restore bool
}

func (s *soak) runRound(plan roundPlan) {
	var old backup
	if plan.restore {
		old = s.backUp()
	}
	// The bridge never deletes a role that it did not make, and a restored bridge has forgotten which it made since the backup.
	for _, d := range s.departments {
		d.keepGroups = plan.restore
	}
	stopWatching := s.watchProof()
	defer stopWatching()
	s.sendWithFaults(plan)
	if plan.consistent {
		s.settle()
		s.check()
		return
	}
	s.waitForRechecks()
	s.check()
	// Until it has compared the apps, a restored store cannot know what has changed.
	stopWatching()
	s.repairHandEdits()
	s.settle()
	s.check()
	if plan.restore {
		s.restore(old)
		defer s.watchProof()()
		s.pushAgain()
		s.deleteForgottenAccounts()
		s.waitForRechecks()
		s.check()
	}
}

// sendWithFaults sends one round of changes, with faults and kills.
func (s *soak) sendWithFaults(plan roundPlan) {
	s.inconsistentOn.Store(!plan.consistent)
	defer s.inconsistentOn.Store(false)
	s.faultsOn.Store(true)
	defer s.faultsOn.Store(false)
	var background sync.WaitGroup
	defer background.Wait()
	ctx, cancel := context.WithCancel(s.t.Context())
	defer cancel()

	sent := s.sendChanges(ctx)
	schedule := s.random.Perm(*changesPerRound)
	tick := time.NewTicker(time.Second / time.Duration(*pace))
	defer tick.Stop()
	for turn := 0; ; turn++ {
		select {
		case <-sent:
			return
		case <-s.idp.permits:
		}
		<-tick.C
		switch {
		case turn >= len(schedule):
		case schedule[turn] == *killsPerRound:
			s.recorder.count("sql: locked")
			background.Go(func() {
				if err := s.database.hang(ctx); err != nil {
					s.t.Error(err)
				}
			})
		case schedule[turn] > *killsPerRound:
			if !plan.consistent && turn%(len(schedule)/handEditsPerRound) == 0 {
				s.editByHand()
			}
		case schedule[turn]%2 == 0 && !plan.keepBridge:
			s.killBridge()
		default:
			s.killPlugin()
		}
	}
}

// sendChanges has each department send its share of a round.
func (s *soak) sendChanges(ctx context.Context) (sent <-chan struct{}) {
	return s.inEachDepartment(func(d *department) {
		for goal := d.sent + (*changesPerRound+len(s.departments)-1)/len(s.departments); d.sent < goal && ctx.Err() == nil; {
			d.step()
		}
	})
}

// inEachDepartment starts the work for all departments at once.
func (s *soak) inEachDepartment(work func(*department)) (finished <-chan struct{}) {
	var departments sync.WaitGroup
	for _, d := range s.departments {
		departments.Go(func() { work(d) })
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		departments.Wait()
	}()
	return done
}

func (s *soak) killBridge() {
	s.idp.restarting.Lock()
	defer s.idp.restarting.Unlock()
	s.bridge.Crash()
	s.recorder.count("SIGKILL: bridge")
	s.recorder.log("killed the bridge")
	s.bridge.Launch()
}

func (s *soak) killPlugin() {
	choice := s.random.Int()
	bridgetest.Eventually(s.t, "a plugin is killed", func() bool {
		pids, err := children(s.bridge.PID())
		must(s.t, err)
		return len(pids) > 0 && syscall.Kill(pids[choice%len(pids)], syscall.SIGKILL) == nil
	})
	s.recorder.count("SIGKILL: plugin")
	s.recorder.log("killed a plugin")
}

// settle waits until no target has work in progress. It runs no retry or repair
// command, because the bridge must converge by itself.
func (s *soak) settle() {
	tick := time.NewTicker(100 * time.Millisecond)
	defer tick.Stop()
	for deadline := time.Now().Add(settleTimeout); ; <-tick.C {
		status, err := api.Call[api.Status](s.t.Context(), s.bridge.Admin(), http.MethodGet, "/status", nil)
		must(s.t, err)
		s.heap.read(s.t, s.bridge)
		if status.Settled {
			return
		}
		if time.Now().After(deadline) {
			s.t.Errorf("not settled after %v: %+v", settleTimeout, status.Targets)
			return
		}
	}
}

// waitForRechecks waits until the late writes have landed, and the bridge has put right what they
// did. A settled bridge may still have rechecks to make. If they do not help, the next check fails.
func (s *soak) waitForRechecks() {
	s.settle()
	for _, app := range s.inconsistent {
		app.late.Wait()
	}
	tick := time.NewTicker(500 * time.Millisecond)
	defer tick.Stop()
	for deadline := time.Now().Add(*recheckTimeout); time.Now().Before(deadline) && !s.t.Failed(); <-tick.C {
		s.settle()
		lagging := slices.ContainsFunc(s.inconsistent, func(app *inconsistent) bool { return len(app.hiddenNow()) > 0 })
		if !lagging && len(s.problems()) == 0 {
			return
		}
	}
}

// problems lists the bridge's failures, and the differences between the apps and the model.
func (s *soak) problems() (found []string) {
	for _, app := range s.apps {
		for _, failure := range s.bridge.Failures(app.name) {
			found = append(found, fmt.Sprintf("failure: %+v", failure))
		}
		found = append(found, app.differences(s.departments)...)
	}
	return found
}

func (s *soak) check() {
	for _, problem := range s.problems() {
		s.t.Error(problem)
	}
	for _, app := range s.apps {
		must(s.t, s.checkProof(app))
	}
	s.stopIfFailed()
}

func (s *soak) stopIfFailed() {
	if s.t.Failed() {
		s.t.FailNow()
	}
}

// report logs the counts. After a failure it also writes the files that `go test -artifacts` keeps.
func (s *soak) report() {
	s.t.Logf("seed %d: %d IdP changes and %d SIGKILLs\n%v", *seed, s.recorder.total("IdP: "), s.recorder.total("SIGKILL"), s.recorder)
	if s.t.Failed() {
		dir := s.t.ArtifactDir()
		must(s.t, os.WriteFile(filepath.Join(dir, "trace.txt"), s.recorder.traceCopy(), 0o600))
		must(s.t, os.WriteFile(filepath.Join(dir, "bridge.log"), []byte(s.bridge.Output()), 0o600))
		s.bridge.Kill()
		_, err := s.bridge.TryRun("backup", filepath.Join(dir, "store.backup"))
		must(s.t, err)
	}
}
