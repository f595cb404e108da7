//go:build linux

package soak_test

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

const mebibyte = 1 << 20

// usage is what the bridge holds once a round has settled.
type usage struct{ goroutines, files, heapMiB, diskMiB float64 }

func (u usage) String() string {
	return fmt.Sprintf("%.0f goroutines, %.0f open files, heap goal %.0f MiB, disk %.1f MiB", u.goroutines, u.files, u.heapMiB, u.diskMiB)
}

// measure reads the usage until the goroutine count stops falling, because
// some goroutines end a moment after the last call.
func measure(t *testing.T, b *bridgetest.Bridge) usage {
	readings := time.NewTicker(250 * time.Millisecond)
	defer readings.Stop()
	for last := usageNow(t, b); ; {
		<-readings.C
		next := usageNow(t, b)
		if next.goroutines >= last.goroutines {
			return last
		}
		last = next
	}
}

// heapWatch reads the heap goal through a round. A single reading would not do, as Badger
// holds tens of MiB for some seconds each time it writes a table. A nil heapWatch does nothing.
type heapWatch struct {
	goals []float64
	last  time.Time
}

func (w *heapWatch) read(t *testing.T, b *bridgetest.Bridge) {
	if w != nil && time.Since(w.last) >= time.Second {
		w.goals, w.last = append(w.goals, usageNow(t, b).heapMiB), time.Now()
	}
}

// lowestIn returns the usage with the round's lowest heap goal.
func (w *heapWatch) lowestIn(u usage) usage {
	if w != nil {
		u.heapMiB = slices.Min(append(w.goals, u.heapMiB))
	}
	return u
}

func usageNow(t *testing.T, b *bridgetest.Bridge) usage {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, b.AdminURL()+"/metrics", http.NoBody)
	must(t, err)
	request.Header.Set("Authorization", "Bearer "+bridgetest.AdminToken)
	reply, err := http.DefaultClient.Do(request)
	must(t, err)
	defer reply.Body.Close()
	text, err := io.ReadAll(reply.Body)
	must(t, err)
	gauge := func(name string) float64 {
		_, rest, _ := strings.Cut(string(text), "\n"+name+" ")
		figure, _, _ := strings.Cut(rest, "\n")
		value, err := strconv.ParseFloat(figure, 64)
		if err != nil {
			t.Fatalf("/metrics has no %s: %v", name, err)
		}
		return value
	}
	// The garbage collector's goal tracks the live heap, and does not depend on the current garbage.
	return usage{gauge("go_goroutines"), gauge("process_open_fds"), gauge("go_memstats_next_gc_bytes") / mebibyte, diskUsed(t, b.Dir) / mebibyte}
}

// diskUsed counts blocks, as Badger's logs are sparse files.
func diskUsed(t *testing.T, dir string) (bytes float64) {
	must(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		var stat syscall.Stat_t
		if err == nil {
			err = syscall.Lstat(path, &stat)
		}
		bytes += float64(stat.Blocks) * 512
		if errors.Is(err, fs.ErrNotExist) {
			return nil // compacted away
		}
		return err
	}))
	return bytes
}

// wantNoLeak compares the lowest figure of the last third of the samples with
// that of the first third. Every figure rises and falls with connections,
// memtables and compactions, but only a leak raises the minimum.
func wantNoLeak(t *testing.T, what string, samples []usage, figure func(usage) float64, slack float64) {
	t.Helper()
	var figures []float64
	for _, sample := range samples {
		figures = append(figures, figure(sample))
	}
	third := (len(figures) + 2) / 3
	early, late := slices.Min(figures[:third]), slices.Min(figures[len(figures)-third:])
	t.Logf("%s: lowest %.1f early and %.1f late, highest %.1f, in %d rounds", what, early, late, slices.Max(figures), len(figures))
	if late > early+slack {
		t.Errorf("%s did not level off to within %.0f: %.1f", what, slack, figures)
	}
}
