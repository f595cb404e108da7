package expect

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
)

// Bridge is a running bridge with its IdP, as bridgetest gives it.
type Bridge interface {
	CreateUser(userName string, extra ...map[string]any) string
	Set(user, path string, value any)
	DeleteUser(user string)
	CreateGroup(name string, users ...string) string
	AddMembers(group string, users ...string)
	RemoveMembers(group string, users ...string)
	SettleClean(target string)
}

// Meter counts the calls that reach an app.
type Meter struct {
	mu     sync.Mutex
	calls  []string
	writes int
}

// Count adds a call. Its text is shown if the sum is not the expected one.
func (m *Meter) Count(call string, write bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.calls = append(m.calls, call)
	if write {
		m.writes++
	}
}

// Take returns "reads + writes", and starts again.
func (m *Meter) Take() (cost string, calls []string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	cost, calls = fmt.Sprintf("%d + %d", len(m.calls)-m.writes, m.writes), m.calls
	m.calls, m.writes = nil, 0
	return cost, calls
}

// Costs is one column of a page's table of what each change costs.
type Costs struct {
	Page, Column string
	// Target must delete the accounts of deleted users, and give the group Support a role.
	Target string
	// Suffix ends every name, to keep it apart in an app that tests share.
	Suffix string
}

// Check makes each kind of change, and checks that the page gives the cost that the meter counted.
func (c Costs) Check(t testing.TB, b Bridge, meter *Meter) {
	t.Helper()
	userName := func(name string) string { return name + c.Suffix + "@example.com" }
	first := b.CreateUser(userName("first"))
	b.SettleClean(c.Target)
	group := b.CreateGroup("Support"+c.Suffix, first)
	var user string
	for _, step := range []struct {
		name   string
		change func()
	}{
		{"", func() {}},
		{"New user", func() { user = b.CreateUser(userName("ada")) }},
		{"Attribute that is not mapped", func() { b.Set(user, "nickName", "Ada") }},
		{"Display name", func() { b.Set(user, "displayName", "Ada Lovelace") }},
		{"Joins a group", func() { b.AddMembers(group, user) }},
		{"Leaves a group", func() { b.RemoveMembers(group, user) }},
		{"", func() { b.AddMembers(group, user) }},
		{"Deactivation", func() { b.Set(user, "active", false) }},
		{"Reactivation", func() { b.Set(user, "active", true) }},
		{"New userName, in one group", func() { b.Set(user, "userName", userName("lovelace")) }},
		{"Deletion, in one group", func() { b.DeleteUser(user) }},
	} {
		step.change()
		b.SettleClean(c.Target)
		if cost, calls := meter.Take(); step.name != "" && c.documented(step.name) != cost {
			t.Errorf("%s costs %s, but the page says %q under %s:\n%s", step.name, cost, c.documented(step.name), c.Column, strings.Join(calls, "\n"))
		}
	}
}

// documented returns a row's cell, or nothing if the table lacks it.
func (c Costs) documented(change string) string {
	row := func(name string) []string {
		_, rest, _ := strings.Cut(c.Page, "\n| "+name+" | ")
		line, _, _ := strings.Cut(rest, "\n")
		return strings.Split(strings.TrimRight(line, " |\r"), " | ")
	}
	if i, cells := slices.Index(row("Change"), c.Column), row(change); i >= 0 && i < len(cells) {
		return cells[i]
	}
	return ""
}
