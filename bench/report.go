//go:build linux

package main

import (
	"fmt"
	"io"
	"os"
	"regexp"
	"runtime"
	"strconv"
	"time"
)

// goal is what a figure must reach, and what it aims for. The aim is the better
// of the two, which tells whether more is better. A goal without a must asks nothing.
type goal struct {
	must, aim float64
	unit      string
}

var (
	intakeGoal  = goal{0.4, 0.75, ""}
	scaleGoal   = goal{0.6, 0.9, ""}
	costGoal    = goal{2, 1, "×"}
	latencyGoal = goal{25, 5, " ms"}
	idleGoal    = goal{150, 80, " MiB"}
	backlogGoal = goal{1024, 400, " MiB"}
	restartGoal = goal{5, 1, " s"}
)

const (
	missed  = "**missed**"
	mustMet = "Must met"
	aimMet  = "Aim met"
)

func (g goal) verdict(value float64) string {
	reaches := func(limit float64) bool { return value == limit || (value > limit) == (g.aim > g.must) }
	switch {
	case reaches(g.aim):
		return aimMet
	case reaches(g.must):
		return mustMet
	}
	return missed
}

// format rounds a value, but never onto the other side of a limit.
func (g goal) format(value float64) string {
	decimals := 2
	if value >= 20 {
		decimals = 0
	}
	for ; ; decimals++ {
		text := strconv.FormatFloat(value, 'f', decimals, 64)
		shown, _ := strconv.ParseFloat(text, 64) // it was a number just now
		if g.must == 0 || g.verdict(shown) == g.verdict(value) {
			return text + g.unit
		}
	}
}

// report prints a Markdown table, each row as soon as it is measured.
type report struct {
	out      io.Writer
	verdicts map[string]int
}

func newReport(out io.Writer) *report {
	processor := ""
	info, _ := os.ReadFile("/proc/cpuinfo") // only adds detail
	if match := regexp.MustCompile(`model name\s*: (.*)`).FindSubmatch(info); match != nil {
		processor = " of " + string(match[1])
	}
	fmt.Fprintf(out, "%d cores%s, %s\n\n", runtime.NumCPU(), processor, runtime.Version())
	fmt.Fprint(out, "| Figure | Measured | Beside | Result | Must | Aim | Verdict |\n|---|---|---|---|---|---|---|\n")
	return &report{out: out, verdicts: map[string]int{}}
}

func (r *report) row(figure, measured, beside string, result float64, g goal) {
	judged := " | | "
	if g.must != 0 {
		r.verdicts[g.verdict(result)]++
		judged = fmt.Sprintf("%g%s | %g%s | %s", g.must, g.unit, g.aim, g.unit, g.verdict(result))
	}
	fmt.Fprintf(r.out, "| %s | %s | %s | %s | %s |\n", figure, measured, beside, g.format(result), judged)
}

// share reports a rate as a share of another.
func (r *report) share(figure string, measured rate, baseName string, base rate, g goal) {
	r.row(figure, measured.String(), baseName+": "+base.String(), measured.perSecond/base.perSecond, g)
}

func (r *report) end(took time.Duration) {
	fmt.Fprintf(r.out, "\n%d figures meet their Aim, %d more their Must, and %d are missed. The run took %s.\n",
		r.verdicts[aimMet], r.verdicts[mustMet], r.verdicts[missed], took.Round(time.Second))
	fmt.Fprintln(r.out, "The calls to the app for each kind of change are on each connector's page, in docs/connectors/.")
}

func thousands(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", thousands(n/1000), n%1000)
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }
