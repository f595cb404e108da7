package storetest

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/queue"
)

var targetCases = cases{
	"ALeftOutTargetIsListedAndTakesCommits": leftOutTarget,
	"ARenameMovesEverythingForGood":         renameMoves,
	"ALeftOutTargetCanBeRenamed":            renameLeftOut,
	"AWrongPreviousNameChangesNothing":      wrongRenames,
}

func renamed(t queue.Target, previous string) queue.Target {
	t.PreviousName = previous
	return t
}

func leftOutTarget(f *fixture) {
	list(f, "at first", must(f.Targets(f.ctx)))
	f.follow(target(app), passwordTarget("second"))
	ada, state := f.leaver("ada", app, "second"), Filled[queue.TargetState]()
	subject := queue.Subject{ID: ada}
	f.commit(queue.Changes{State: &state})
	f.follow(passwordTarget("second"))
	list(f, "targets", must(f.Targets(f.ctx)),
		queue.TargetRecord{Target: target(app), LeftOut: true, State: state}, queue.TargetRecord{Target: passwordTarget("second")})

	for _, lane := range []queue.Lane{queue.Revoke, queue.Overdue} {
		f.commit(queue.Changes{Tasks: []queue.Task{{Subject: subject, Lane: lane, Stamp: 3}}})
		f.is(fmt.Sprint("a purge with a task in the lane ", lane), f.purge(ada), queue.ErrBusy)
	}
	held := account(ada, "1")
	held.Held = link.HarmTimes{link.AccessLost: epoch}
	f.commit(queue.Changes{Outcomes: []queue.Task{{Subject: subject, Stamp: 3}}, Links: []link.Account{held}, Events: note("closed")})
	list(f, "tasks", f.laneSizes(app), 0, 0, 0, 0)
	equal(f, "the link", must(f.Link(f.ctx, app, ada)), held)
	list(f, "events", f.details(queue.EventQuery{Source: idp, Target: app}), "closed")
	f.is("a purge with a held revocation", f.purge(ada), queue.ErrBusy)
	f.link(account(ada, "1"))
	f.ok(f.purge(ada))
}

// outboxOf returns what a store holds for a target, without the target's name.
func (f *fixture) outboxOf(name string) (texts []string) {
	for _, record := range f.export() {
		_, isEvent := record.(queue.EventRecord)
		if rest, ok := strings.CutPrefix(string(must(json.Marshal(record))), fmt.Sprintf(`{"Target":%q,`, name)); ok && !isEvent {
			texts = append(texts, rest)
		}
	}
	return texts
}

func renameMoves(f *fixture) {
	const next = "the next name"
	f.follow(passwordTarget(app), target("second"))
	ids := f.manyUsers(4)
	staff := f.group("Staff", ids...).ID
	f.drain(app, 100)
	state, role := Filled[queue.TargetState](), Filled[link.Group]()
	f.commit(queue.Changes{
		Links:      []link.Account{account(ids[0], "1"), account(ids[1], long("2")), {User: ids[2], Searched: "digest"}},
		GroupLinks: []link.Group{role}, Tasks: []queue.Task{fullTask(staff)}, MarkMembers: []string{staff}, State: &state,
	})
	f.take(app, 2)
	f.edit(ids[0], password("sealed"))
	f.ok(f.SaveDrift(f.ctx, app, report(300, "unknown")))
	data, marks, backlog := f.outboxOf(app), must(f.Marks(f.ctx, app, 9)).Marks, must(f.Backlog(f.ctx, app))
	equal(f, "records before the rename", len(data), 308)

	want := renamed(passwordTarget(next), app)
	for _, set := range []queue.Target{want, want, passwordTarget(next), want, passwordTarget(next)} {
		f.ok(f.SetTargets(f.ctx, []queue.Target{target("second"), set}))
		list(f, "targets", must(f.Targets(f.ctx)), queue.TargetRecord{Target: want, State: state}, queue.TargetRecord{Target: target("second")})
		equal(f, "the data", f.outboxOf(next), data)
	}
	list(f, "events", f.details(queue.EventQuery{Target: next}), `renamed the target from "app"`)
	f.ok(f.copied().SetTargets(f.ctx, []queue.Target{want}))
	equal(f, "the marks, with a sweep half done", must(f.Marks(f.ctx, next, 9)).Marks, marks)
	equal(f, "the backlog", must(f.Backlog(f.ctx, next)), backlog)
	list(f, "a lane", must(f.Tasks(f.ctx, next, queue.Failed, 0, 9)), fullTask(staff))
	list(f, "a set", must(f.SetMembers(f.ctx, next, link.ActiveAccounts, 0, 9)), sorted(ids[:2]...)...)
	equal(f, "a set's size", must(f.SetSize(f.ctx, next, link.ActiveAccounts)), 2)
	equal(f, "an owner", must(f.AccountOwner(f.ctx, next, "1")), ids[0])
	equal(f, "a long id's owner", must(f.AccountOwner(f.ctx, next, long("2"))), ids[1])
	f.is("a commit to the old name", f.Commit(f.ctx, app, queue.Changes{}), queue.ErrNotFound)

	f.follow(passwordTarget(next), queue.Target{Name: app, Source: "other", Connector: "sql"})
	list(f, "a new target with the old name", f.outboxOf(app))
	equal(f, "its state", must(f.TargetState(f.ctx, app)), queue.TargetState{})
	list(f, "its lanes", f.laneSizes(app), 0, 0, 0, 0)
	f.inSet(link.ActiveAccounts)
	f.commit(queue.Changes{Links: []link.Account{account("someone", "1")}, GroupLinks: []link.Group{role}})
	f.edit(ids[3], rename("eve"))
	f.marked("a change", next, ids[3])
}

func renameLeftOut(f *fixture) {
	f.follow(target(app))
	ada := f.leaver("ada", app)
	f.follow()
	bob := f.user("bob").ID
	f.ok(f.SetTargets(f.ctx, []queue.Target{renamed(target("next"), app)}))
	equal(f, "the link", must(f.Link(f.ctx, "next", ada)), account(ada, "of-"+ada))
	f.marked("the return", "next", ada, bob)

	f.follow(renamed(target(app), "next"))
	equal(f, "the link, renamed back", must(f.Link(f.ctx, app, ada)), account(ada, "of-"+ada))
}

func wrongRenames(f *fixture) {
	// An empty store has nothing to lose, and the line stays harmless afterwards.
	good := []queue.Target{renamed(target("first"), "never"), target(app), target("second")}
	f.follow(good...)
	f.follow(good...)
	before := f.export()
	next := renamed(target("next"), app)
	otherSource, otherConnector := next, next
	otherSource.Source, otherConnector.Connector = "other", "sql"
	for _, test := range []struct {
		words   string
		targets []queue.Target
	}{
		{"that is still a target", []queue.Target{next, target(app)}},
		{"another target has that too", []queue.Target{next, renamed(target("twin"), app)}},
		{`"second" has data of its own`, []queue.Target{renamed(target("second"), app)}},
		{`made with source "idp"`, []queue.Target{otherSource}},
		{`and connector "scim"`, []queue.Target{otherConnector}},
		{"no target of that name; it has: app, first, second", []queue.Target{renamed(target("next"), "apq")}},
		{"no target of that name", []queue.Target{renamed(target("second"), "apq")}},
		{"cannot change to", []queue.Target{next, {Name: "second", Source: idp, Connector: "sql"}}},
	} {
		if err := f.SetTargets(f.ctx, test.targets); !strings.Contains(fmt.Sprint(err), test.words) {
			f.t.Errorf("got the error %v, want %q", err, test.words)
		}
		equal(f, "the store after "+test.words, f.export(), before)
	}
}
