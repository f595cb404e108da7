package e2e_test

import (
	"fmt"
	"strings"
	"testing"

	simulator "github.com/scimbridge/scimbridge/internal/simulator/scim"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

// The limits are the Musts of docs/figures.md.
func TestBulkJobsTakeLittleMoreThanTheFewestRequests(t *testing.T) {
	t.Parallel()
	const size = 600
	name := func(i int) string { return fmt.Sprintf("user%d@example.com", i) }
	app := newSCIMApp(t, simulator.Options{PageSize: 200, EmptyReplies: true, HideUserGroups: true})
	for i := 0; i < size; i += 2 {
		// Half of those who exist have no email, and half an old one.
		var more simulator.Document
		if i%4 == 0 {
			more = simulator.Document{"emails": []any{object{"type": "work", "value": "old." + name(i)}}}
		}
		app.AddUser(name(i), more)
	}
	b := bridgetest.Start(t, app.target("app"))
	costs := func(job string, most int, change func()) {
		t.Helper()
		app.Forget()
		change()
		b.SettleClean("app")
		kinds := map[string]int{}
		for _, r := range app.Requests() {
			collection, _, _ := strings.Cut(strings.ReplaceAll(r.Target[1:], "?", "/"), "/")
			kinds[r.Method+" "+collection]++
		}
		t.Logf("%s: %d requests: %v", job, len(app.Requests()), kinds)
		if got := len(app.Requests()); got > most {
			t.Errorf("%s took %d requests, and may take %d", job, got, most)
		}
	}

	var users []string
	costs("the first sync", 780, func() {
		// The pause keeps the count apart from this machine's speed. The bench measures a bridge that delivers meanwhile.
		b.Run("pause", "app")
		for i := range size {
			users = append(users, b.CreateUser(name(i)))
		}
		for _, group := range []string{"One", "Two", "Three"} {
			b.CreateGroup(group, users...)
		}
		b.Run("resume", "app")
	})
	costs("a new group", 14, func() { b.CreateGroup("Four", users...) })
	for _, group := range app.Groups() {
		if len(group.Members) != size {
			t.Errorf("%s has %d members, want %d", group.Name, len(group.Members), size)
		}
	}
	accounts := app.Users()
	for _, account := range accounts {
		if got := account.Text(`emails[type eq "work"].value`); got != account.UserName {
			t.Fatalf("%s has the email %q", account.UserName, got)
		}
	}
	if len(accounts) != size || len(app.Groups()) != 4 {
		t.Errorf("the app has %d accounts and %d groups, want %d and 4", len(accounts), len(app.Groups()), size)
	}

	costs("a joiner", 2, func() { b.CreateUser("joiner@example.com") })
	costs("a change", 1, func() { b.Set(users[0], "title", "Chief") })
	costs("a leaver", 2, func() { b.Set(users[1], "active", false) })
	if !app.isActive("joiner@example.com") || app.account(name(0)).Text("title") != "Chief" || !app.isDisabled(name(1)) {
		t.Error("the joiner, the change or the leaver has not reached the app")
	}
}
