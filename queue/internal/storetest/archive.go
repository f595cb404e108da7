package storetest

import (
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/queue"
)

var archiveCases = cases{
	"AnImportedStoreGoesOnLikeTheFirst": roundTrip,
	"AnExportIsOfOneMoment":             exportIsConsistent,
	"AFailedImportLeavesNothing":        failedImports,
	"SeqsMayHaveGaps":                   sparseSeqs,
}

func (f *fixture) export() (records []queue.Record) {
	f.t.Helper()
	f.ok(f.Export(f.ctx, func(record queue.Record) error {
		records = append(records, record)
		return nil
	}))
	return records
}

func only[T queue.Record](records []queue.Record) (found []T) {
	for _, record := range records {
		if r, ok := record.(T); ok {
			found = append(found, r)
		}
	}
	return found
}

// stream yields the records, and then the error unless it is nil.
func stream(records []queue.Record, last error) iter.Seq2[queue.Record, error] {
	return func(yield func(queue.Record, error) bool) {
		for _, record := range records {
			if !yield(record, nil) {
				return
			}
		}
		if last != nil {
			yield(nil, last)
		}
	}
}

// copied returns another store that has imported this one.
func (f *fixture) copied() *fixture {
	f.t.Helper()
	records, next := f.export(), newFixture(f.t, f.open)
	f.ok(next.Import(f.ctx, stream(records, nil)))
	equal(f, "the copy's export", next.export(), records)
	return next
}

func roundTrip(f *fixture) {
	f.follow(passwordTarget(app), target("left out"))
	purged := f.leaver("purged", app, "left out")
	f.ok(f.purge(purged))
	f.follow(passwordTarget(app))
	deleted, ada, bob := f.user("deleted").ID, f.user("ada"), f.user("bob").ID
	f.ok(f.DeleteGroup(f.ctx, idp, f.group("Gone").ID, nil, nil))
	staff := f.group("Staff", ada.ID, deleted)
	crew := f.group("Crew", bob)
	staff = f.editMembers(staff.ID, func(members queue.MemberEditor) { members.Add(crew.ID) })
	f.deleteUser(deleted)
	forgotten := f.user("forgotten")
	f.deleteUser(forgotten.ID)
	f.drain(app, 100)
	f.ok(f.purge(forgotten.ID))
	f.edit(ada.ID, password("sealed"))
	state, role, credential := Filled[queue.TargetState](), Filled[link.Group](), queue.Credential{ID: "token", Source: idp, Hash: []byte{1}}
	f.commit(queue.Changes{
		Links: []link.Account{account(ada.ID, "1")}, GroupLinks: []link.Group{role}, Tasks: []queue.Task{fullTask(staff.ID)},
		MarkMembers: []string{crew.ID}, State: &state,
	})
	f.put(credential)
	f.ok(f.SaveDrift(f.ctx, app, report(300, "unknown")))
	outsider := newUser("ada")
	outsider.Source = long("source")
	outsider = must(f.CreateUser(f.ctx, outsider, nil))

	c := f.copied()
	for _, id := range []string{purged, deleted, ada.ID, bob} {
		equal(f, "a person", must(c.Person(f.ctx, idp, id)), must(f.Person(f.ctx, idp, id)))
		equal(f, "a link", must(c.Link(f.ctx, app, id)), must(f.Link(f.ctx, app, id)))
	}
	equal(f, "another source's user", must(c.User(f.ctx, outsider.Source, outsider.ID)), outsider)
	c.pagesThrough([]string{ada.ID, bob})
	list(f, "by email", c.find(queue.ByEmail, "ada@example.com"), ada.ID)
	list(f, "a rehire", c.findDeleted(queue.ByExternalID, "ext-purged"), purged)
	list(f, "to be purged", userIDs(must(c.DeletedBefore(f.ctx, idp, time.Now().Add(time.Hour), 0, 9))), deleted)
	list(f, "members", c.members(staff.ID), sorted(ada.ID, crew.ID)...)
	list(f, "a group by externalId", must(c.FindGroups(f.ctx, idp, queue.ByExternalID, "ext-Crew")), crew)
	equal(f, "an owner", c.owner("1"), ada.ID)
	c.inSet(link.ActiveAccounts, sorted(purged, ada.ID)...)
	list(f, "group links", must(c.GroupLinks(f.ctx, app)), role)
	list(f, "tasks", must(c.Tasks(f.ctx, app, queue.Failed, 0, 9)), fullTask(staff.ID))
	equal(f, "the state", must(c.TargetState(f.ctx, app)), state)
	list(f, "a password", c.passwords(ada.ID, app), "sealed")
	list(f, "credentials", must(c.SourceCredentials(f.ctx, idp)), credential)
	drift, total, err := c.Drift(f.ctx, app, 299, 9)
	f.ok(err)
	list(f, fmt.Sprint("the end of the drift, of ", total), drift, report(300, "unknown")[299])
	equal(f, "events", c.events(queue.EventQuery{}), f.events(queue.EventQuery{}))
	equal(f, "marks", must(c.Marks(f.ctx, app, 9)).Marks, must(f.Marks(f.ctx, app, 9)).Marks)

	f.ok(c.SetTargets(f.ctx, []queue.Target{passwordTarget(app)}))
	c.marked("an import and a start", app, ada.ID, bob)
	f.is("a name in use", errorOf(c.CreateUser(f.ctx, newUser("ADA"), nil)), queue.ErrNameTaken)
	eve := c.user("eve")
	equal(f, "no Seq is used again", eve.Seq > forgotten.Seq, true)
	c.marked("a create", app, eve.ID)
	c.marked("a create", "left out")
	f.is("a second import", c.Import(f.ctx, stream(nil, nil)), queue.ErrNotEmpty)
}

func exportIsConsistent(f *fixture) {
	f.follow(target(app))
	ada := f.user("ada").ID
	f.group("Staff", ada, f.user("bob").ID)
	before := f.export()
	var during []queue.Record
	f.ok(f.Export(f.ctx, func(record queue.Record) error {
		during = append(during, record)
		if len(during) == 1 {
			f.deleteUser(ada)
			f.link(account(f.user("eve").ID, "1"))
		}
		return nil
	}))
	equal(f, "an export during writes", during, before)

	calls := 0
	f.is("emit's error", f.Export(f.ctx, func(queue.Record) error {
		calls++
		return errRefused
	}), errRefused)
	equal(f, "calls up to the error", calls, 1)
}

func userRecord(name string, seq uint64) queue.UserRecord {
	user := newUser(name)
	user.Meta = queue.Meta{ID: fmt.Sprintf("00000000-0000-7000-8000-%012d", seq), Seq: seq, Version: 1, Created: epoch, Modified: epoch}
	return queue.UserRecord{Person: queue.Person{User: user}}
}

func failedImports(f *fixture) {
	ada := userRecord("ada", 1)
	good := []queue.Record{queue.SourceRecord{Name: idp, LastUser: 9}, ada, queue.TargetRecord{Target: target(app)}}
	for what, bad := range map[string][]queue.Record{
		"a name twice":         {userRecord("ADA", 2)},
		"an id twice":          {ada},
		"a member of no group": {queue.MemberRecord{Source: idp, Group: userRecord("", 3).ID, Member: ada.ID}},
		"an unknown target":    {queue.TaskRecord{Target: "unknown", Task: fullTask("a")}},
		"an account twice":     {queue.LinkRecord{Target: app, Link: account("a", "1")}, queue.LinkRecord{Target: app, Link: account("b", "1")}},
		"an event's Seq twice": {queue.EventRecord{Event: queue.Event{Seq: 1, Time: epoch}}, queue.EventRecord{Event: queue.Event{Seq: 1, Time: epoch}}},
	} {
		f.refused(what, f.Import(f.ctx, stream(slices.Concat(good, bad), nil)))
	}
	huge := userRecord("huge", 2)
	huge.Document = document(string(slices.Repeat([]byte("x"), 3<<20)))
	f.is("an error after megabytes", f.Import(f.ctx, stream(append(slices.Clone(good), huge, userRecord("bob", 3)), errRefused)), errRefused)
	list(f, "the store after failures", f.export())

	f.ok(f.Import(f.ctx, stream(append(good, userRecord("huge", 2)), nil)))
	equal(f, "a user of the next import", must(f.User(f.ctx, idp, huge.ID)), userRecord("huge", 2).User)
	list(f, "a user of the failed one", f.named("bob"))
}

func sparseSeqs(f *fixture) {
	records := []queue.Record{queue.SourceRecord{Name: idp, LastUser: 1<<33 + 70}}
	var ids []string
	for _, seq := range []uint64{3, 64, 65, 4096, 4225, 300_000, 1 << 33} {
		user := userRecord(fmt.Sprint("user", seq), seq)
		records, ids = append(records, user), append(ids, user.ID)
	}
	var events []queue.Event
	for i, seq := range []uint64{500, 501, 503, 900, 1156, 1157, 2000, 1 << 40, 1<<40 + 1, 1 << 41} {
		// The clock was set back at the sixth.
		moment := time.Now().Truncate(time.Second).Add(time.Duration(i%5*2+i/5) * time.Minute)
		events = append(events, queue.Event{Seq: seq, Time: moment, Kind: queue.Notice, User: ids[i%2]})
		records = append(records, queue.EventRecord{Event: events[i]})
	}
	f.ok(f.Import(f.ctx, stream(append(records, queue.JournalRecord{Last: 1 << 42}), nil)))
	f.answersQueries(events)
	f.ok(f.Record(f.ctx, note("next")...))
	list(f, "the next event", f.details(queue.EventQuery{After: 1 << 42}), "next")

	list(f, "after a Seq inside a gap", f.page(queue.Page{After: 123_456_789, Limit: 9}).IDs, ids[6])
	f.deleteUser(ids[3])
	f.pagesThrough(append(slices.Delete(ids, 3, 4), f.user("new").ID))
}
