//go:build linux

// Command bench measures the scimbridge binary under a bounded load on
// loopback, and prints each figure beside its floor and its goals.
// docs/figures.md describes the method.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"
)

// bench is one run: its settings, and what it has measured so far.
type bench struct {
	binary, baseline string
	dir, keep        string
	only, connectors []string
	connections      int
	rounds           int
	// users is the size of the small store, and of each timed phase.
	users, large int
	// few and many are the sizes at which a request's cost is compared.
	few, many int
	// syncUsers and largeGroup are the sizes of the jobs whose requests are counted, and timedUsers that of the timed first sync.
	syncUsers, largeGroup, timedUsers int
	samples                           int
	rest                              time.Duration

	report *report
}

// part is a set of figures that are measured together.
type part struct {
	name    string
	measure func(*bench, context.Context) error
}

var parts = []part{
	{"intake", (*bench).intake},
	{"requests", (*bench).requests},
	{"firstsync", (*bench).firstSync},
	{"latency", (*bench).latency},
	{"idle", (*bench).idle},
	{"cost", (*bench).cost},
	{"targets", (*bench).targets},
	{"postgres", (*bench).postgres},
	{"directory", (*bench).directory},
	{"large", (*bench).largeStore},
}

func main() {
	if serveFloorIfAsked() {
		return
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, os.Args[1:], os.Stdout)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, out io.Writer) (err error) {
	b, err := parseFlags(args)
	if err != nil {
		return err
	}
	b.dir, err = os.MkdirTemp(b.dir, "scimbridge-bench-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(b.dir)) }()
	b.report = newReport(out)
	began := time.Now()
	for _, p := range parts {
		if !slices.Contains(b.only, p.name) {
			continue
		}
		if err := p.measure(b, ctx); err != nil {
			return fmt.Errorf("%s: %w", p.name, err)
		}
	}
	b.report.end(time.Since(began))
	return nil
}

func parseFlags(args []string) (b *bench, err error) {
	var names []string
	for _, p := range parts {
		names = append(names, p.name)
	}
	var counted []string
	for _, app := range countedApps {
		counted = append(counted, app.connector)
	}
	b = &bench{}
	flags := flag.NewFlagSet("bench", flag.ExitOnError)
	only := flags.String("only", strings.Join(names, ","), "the `parts` to run")
	flags.StringVar(&b.binary, "binary", "bin/scimbridge", "the `program` to measure")
	flags.StringVar(&b.baseline, "baseline", "bin/scimbridge-baseline", "the `program` that a first sync is compared with")
	connectors := flags.String("connectors", strings.Join(counted, ","), "the `connectors` whose requests are counted")
	flags.StringVar(&b.dir, "dir", os.TempDir(), "a `folder` on the disk to measure")
	flags.StringVar(&b.keep, "keep", "", "a `folder` that keeps the large store for the next run")
	flags.IntVar(&b.connections, "connections", 32, "connections of the load")
	flags.IntVar(&b.rounds, "rounds", 3, "how often a rate is measured; the median counts")
	flags.IntVar(&b.users, "users", 20_000, "users in the small store, and requests in a phase")
	flags.IntVar(&b.large, "large", 1_000_000, "users in the large store")
	flags.IntVar(&b.few, "few", 1_000, "the smaller size for a request's cost")
	flags.IntVar(&b.many, "many", 100_000, "the larger size for a request's cost, and the users in the directory")
	flags.IntVar(&b.syncUsers, "sync-users", 600, "users in the first sync and the new group whose requests are counted")
	flags.IntVar(&b.largeGroup, "large-group", 50_000, "members of the large group whose requests are counted")
	flags.IntVar(&b.timedUsers, "timed-users", 2_000, "users in the first sync that is timed")
	flags.IntVar(&b.samples, "samples", 1_000, "requests behind a latency or a cost")
	flags.DurationVar(&b.rest, "rest", 5*time.Second, "how long the bridge rests before it counts as idle")
	if err := flags.Parse(args); err != nil {
		return nil, err
	}
	b.only = strings.Split(*only, ",")
	for _, name := range slices.Concat(b.only, flags.Args()) {
		if !slices.Contains(names, name) || flags.NArg() > 0 {
			return nil, fmt.Errorf("choose parts with -only, from %s", strings.Join(names, ","))
		}
	}
	b.connectors = strings.Split(*connectors, ",")
	if slices.ContainsFunc(b.connectors, func(name string) bool { return !slices.Contains(counted, name) }) {
		return nil, fmt.Errorf("choose -connectors from %s", strings.Join(counted, ","))
	}
	if min(b.connections, b.rounds, b.users, b.large, b.few, b.many, b.samples, b.syncUsers, b.largeGroup, b.timedUsers) < 1 {
		return nil, errors.New("every count must be at least 1")
	}
	if b.baseline, err = filepath.Abs(b.baseline); err != nil {
		return nil, err
	}
	b.binary, err = filepath.Abs(b.binary)
	return b, err
}
