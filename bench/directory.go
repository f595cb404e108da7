//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
)

var (
	readGoal       = goal{3, 1.5, "×"}
	readMemoryGoal = goal{500, 300, " MiB"}
)

// searches are those of the ldap source with its default settings.
var searches = []struct{ base, filter, attributes string }{
	{groupsDN, "(|(objectClass=groupOfNames)(objectClass=groupOfUniqueNames)(objectClass=groupOfMembers)(objectClass=posixGroup))",
		"entryUUID cn objectClass gidNumber member uniqueMember memberUid"},
	{usersDN, "(objectClass=inetOrgPerson)",
		"entryUUID uid mail cn displayName givenName sn title employeeNumber departmentNumber manager gidNumber " +
			"pwdEndTime pwdStartTime pwdAccountLockedTime shadowExpire nsAccountLock krbPrincipalExpiration userAccountControl"},
}

// directory measures a whole read of slapd that finds nothing new, beside ldapsearch.
func (b *bench) directory(ctx context.Context) error {
	return withFixture(ctx, func(f *fixture) error {
		users, groups := b.many, max(b.many/usersPerGroup, 1)
		return b.readDirectory(ctx, startSlapd(f, b.dir, users, groups), users, groups)
	})
}

func (b *bench) readDirectory(ctx context.Context, d *slapd, users, groups int) error {
	dir := filepath.Join(b.dir, "reader")
	if err := os.Mkdir(dir, 0o700); err != nil {
		return err
	}
	s, err := b.startBridge(ctx, dir, fmt.Sprintf(`source "corp" {
  connector = "ldap"
  every     = "24h"
  settings {
    url       = %q
    bind_dn   = %q
    password  = %q
    users_dn  = %q
    groups_dn = %q
  }
}
`, d.url, readerDN, d.password, usersDN, groupsDN))
	if err != nil {
		return err
	}
	defer s.stop()
	var read api.SourceRead
	sync := func() (err error) {
		read, err = api.Call[api.SourceRead](ctx, &s.admin, http.MethodPost, api.SourcePath("corp", "sync"), api.SyncRequest{})
		return err
	}
	firstPeak, err := s.peakMemory(sync) // it waits for the read at the start, which stores everyone
	if err != nil {
		return err
	}
	// The store is still compacting what the first read wrote. The next period's read comes minutes later.
	secondPeak, err := s.peakMemory(sync)
	if err != nil {
		return err
	}
	time.Sleep(6 * b.rest)

	var own, floor timings
	var peak float64
	for range b.rounds {
		if err := floor.add(d, func() (time.Duration, error) { return d.search(ctx) }); err != nil {
			return err
		}
		if err := own.add(d, func() (time.Duration, error) {
			before := s.usage().cpu
			memory, err := s.peakMemory(sync)
			peak = max(peak, memory)
			return s.usage().cpu - before, err
		}); err != nil {
			return err
		}
		if read.Users != users || read.Groups != groups || len(read.Counts) > 0 {
			return fmt.Errorf("a read found %d users, %d groups and the changes %v", read.Users, read.Groups, read.Counts)
		}
	}
	name := fmt.Sprintf("A read of %s users from slapd", thousands(users))
	compare := func(figure string, own, floor []time.Duration) {
		measured, beside := percentile(own, 50).Seconds(), percentile(floor, 50).Seconds()
		b.report.row(figure, fmt.Sprintf("%.2f s", measured), fmt.Sprintf("ldapsearch: %.2f s", beside), measured/beside, readGoal)
	}
	compare(name+", nothing new", own.elapsed, floor.elapsed)
	compare("Its processor time, with slapd's", own.cpu, floor.cpu)
	b.report.row("Its memory", "the peak", fmt.Sprintf("the first read: %.0f MiB; one straight after it: %.0f MiB", firstPeak, secondPeak), peak, readMemoryGoal)
	return nil
}

// timings holds the rounds of one client. Its processor time includes the server's.
type timings struct{ elapsed, cpu []time.Duration }

func (t *timings) add(d *slapd, work func() (cpu time.Duration, err error)) error {
	before, began := usageOf(d.pid).cpu, time.Now()
	cpu, err := work()
	t.elapsed = append(t.elapsed, time.Since(began))
	t.cpu = append(t.cpu, cpu+usageOf(d.pid).cpu-before)
	return err
}

// search has ldapsearch read what the source reads, and throw it away.
func (d *slapd) search(ctx context.Context) (cpu time.Duration, err error) {
	for _, s := range searches {
		args := []string{"-x", "-LLL", "-H", d.url, "-D", readerDN, "-y", d.passwordFile, "-E", "pr=500/noprompt", "-b", s.base, s.filter}
		cmd := exec.CommandContext(ctx, "ldapsearch", append(args, strings.Fields(s.attributes)...)...)
		cmd.Env, cmd.Stderr = []string{"LDAPNOINIT=1"}, os.Stderr
		if err := cmd.Run(); errors.Is(err, exec.ErrNotFound) {
			return 0, errors.New("found no ldapsearch: install ldap-utils, or leave this part out with -only")
		} else if err != nil {
			return 0, fmt.Errorf("ldapsearch: %w", err)
		}
		cpu += cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()
	}
	return cpu, nil
}
