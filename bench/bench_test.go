//go:build linux

package main

import (
	"os"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

func TestMain(m *testing.M) {
	if !serveFloorIfAsked() {
		bridgetest.Main(m)
	}
}

// The parts that it leaves out start many more processes, with the same code.
func TestATinyRunPrintsItsFigures(t *testing.T) {
	var out strings.Builder
	args := strings.Fields("-only intake,requests,firstsync,latency,cost,directory,large -rounds 1 -connections 4 -users 8 -large 20 -few 3 -many 10 -samples 3 " +
		"-sync-users 4 -large-group 5 -timed-users 1 -rest 1ms")
	if err := run(t.Context(), append(args, "-binary", bridgetest.Binary(), "-baseline", bridgetest.Binary(), "-dir", t.TempDir()), &out); err != nil {
		t.Fatal(err)
	}
	for _, figure := range []string{
		"`scim`: first sync of 4", "`scim`: new group of 5", "`ldap`: a joiner, a change, a leaver", "Speed of a first sync of 1, at 50 ms a request",
		creates, patches, lookups, "From the 2xx to the app's write, p99: new user", "One-member PATCH, at 10",
		"The last page of users, at 10", "A read of 10 users from slapd, nothing new", "Memory, 20 users waiting", "Ready after a restart with them", carried + ", at 20",
	} {
		if !strings.Contains(out.String(), "\n| "+figure+" | ") {
			t.Errorf("no row for %q in:\n%s", figure, &out)
		}
	}
}

func TestAVerdictKnowsWhichWayIsBetter(t *testing.T) {
	for _, c := range []struct {
		goal  goal
		value float64
		want  string
	}{
		{intakeGoal, 0.39, missed}, {intakeGoal, 0.4, mustMet}, {intakeGoal, 0.8, aimMet},
		{latencyGoal, 25.1, missed}, {latencyGoal, 25, mustMet}, {latencyGoal, 5, aimMet}, {latencyGoal, 1, aimMet},
	} {
		if got := c.goal.verdict(c.value); got != c.want {
			t.Errorf("%v against %+v: got %s, want %s", c.value, c.goal, got, c.want)
		}
	}
}

func TestRoundingHidesNoMiss(t *testing.T) {
	for _, c := range []struct {
		goal  goal
		value float64
		want  string
	}{
		{intakeGoal, 0.3989, "0.399"}, {intakeGoal, 0.4011, "0.40"}, {intakeGoal, 0.7496, "0.7496"},
		{latencyGoal, 25.3, "25.3 ms"}, {idleGoal, 54.2, "54 MiB"}, {goal{}, 0.001, "0.00"},
	} {
		if got := c.goal.format(c.value); got != c.want {
			t.Errorf("%v against %+v: got %s, want %s", c.value, c.goal, got, c.want)
		}
	}
}

func TestUsageSeesThisProcess(t *testing.T) {
	if used := usageOf(os.Getpid()); used.processes == 0 || used.memory <= 0 {
		t.Errorf("got %+v", used)
	}
}
