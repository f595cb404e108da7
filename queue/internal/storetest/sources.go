package storetest

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/queue"
)

var sourceCases = cases{
	"AStateIsKeptAndMoves":      sourceStateIsKept,
	"NoChangeOfAStateIsLost":    sourceStateChangesAddUp,
	"UsersAreFoundByAnyPart":    searchFindsParts,
	"ASearchTakesTextAsItIs":    searchIsLiteral,
	"UsersAreFoundByTheirNames": searchFindsNames,
	"FormerUserNamesAreBounded": formerUserNamesAreBounded,
	"DeletedUsersAreFoundLast":  searchFindsTombstones,
}

func sourceStateIsKept(f *fixture) {
	equal(f, "a new source's", must(f.SourceState(f.ctx, idp)), queue.SourceState{})
	full, other := Filled[queue.SourceState](), long("source")
	for _, source := range []string{idp, other} {
		f.ok(f.ChangeSourceState(f.ctx, source, func(state *queue.SourceState) []queue.Event {
			*state = full
			return note("changed")
		}))
	}
	f.ok(f.ChangeSourceState(f.ctx, other, func(state *queue.SourceState) []queue.Event {
		*state = queue.SourceState{Called: state.Called}
		return nil
	}))
	for _, store := range []*fixture{f, f.copied()} {
		equal(f, "a state", must(store.SourceState(f.ctx, idp)), full)
		equal(f, "another source's", must(store.SourceState(f.ctx, other)), queue.SourceState{Called: full.Called})
		list(f, "events", store.details(queue.EventQuery{}), "changed", "changed")
	}
}

func sourceStateChangesAddUp(f *fixture) {
	f.ok(errors.Join(all(8, func(int) error {
		return f.ChangeSourceState(f.ctx, idp, func(state *queue.SourceState) []queue.Event {
			state.Called = state.Called.Add(time.Hour)
			return nil
		})
	})...))
	equal(f, "after eight changes", must(f.SourceState(f.ctx, idp)).Called, time.Time{}.Add(8*time.Hour))
}

func (f *fixture) search(text string, limit int) []string {
	return userIDs(must(f.SearchUsers(f.ctx, idp, text, 0, limit)))
}

func searchFindsParts(f *fixture) {
	zoe, ada, longNamed := f.user("Zoë.Straße"), f.user("ada").ID, f.user(long("Tail")).ID
	f.edit(ada, func(user *queue.User) {
		user.Emails = []string{"a@one.test", "Countess@two.test", "countess@three.test"}
	})
	outsider := newUser("ada")
	outsider.Source = "other"
	must(f.CreateUser(f.ctx, outsider, nil))

	equal(f, "a whole user", must(f.SearchUsers(f.ctx, idp, "OË.STRASS", 0, 9)), []queue.User{zoe})
	list(f, "by two later emails", f.search("OUNTESS@", 9), ada)
	list(f, "by an email of the past", f.search("ada@example", 9))
	list(f, "by the end of a long name", f.search("gtail", 9), longNamed)
	list(f, "by the externalId", f.search("ext-", 9))
	list(f, "everyone", f.search("", 9), zoe.ID, ada, longNamed)
	list(f, "up to a limit", f.search("a", 2), zoe.ID, ada)
	list(f, "with no room", f.search("a", 0))
	f.edit(ada, rename("lovelace"))
	list(f, "by a new name", f.search("VELA", 9), ada)
	list(f, "by an old name", f.search("ada", 9), ada)
}

func searchIsLiteral(f *fixture) {
	f.user("plain")
	odd := f.user(`50%_o'\*`).ID
	for _, text := range []string{"%", "_", `\`, "'", "*"} {
		list(f, text, f.search(text, 9), odd)
	}
	list(f, "across a name and an email", f.search("plainplain", 9))
	list(f, "a NUL", f.search("\x00", 9))
}

func searchFindsTombstones(f *fixture) {
	f.follow(target(app))
	purged, first, second := f.leaver("kim0", app), f.user("kim1").ID, f.user("kim2").ID
	f.ok(f.purge(purged))
	f.deleteUser(second)
	f.deleteUser(first)
	living := f.user("KIM1").ID
	list(f, "by name", f.search("kim", 9), living, first, second)
	list(f, "everyone", f.search("", 9), living, first, second)
	list(f, "up to a limit", f.search("kim", 2), living, first)
	list(f, "by email", f.search("@example", 9), living, first, second)
	list(f, "from an offset", userIDs(must(f.SearchUsers(f.ctx, idp, "kim", 1, 1))), first)
	list(f, "from the last offset", userIDs(must(f.SearchUsers(f.ctx, idp, "kim", 2, 9))), second)
}

func searchFindsNames(f *fixture) {
	f.follow(target(app))
	f.user("lin")
	mei := f.user("e10442").ID
	f.edit(mei, func(user *queue.User) {
		user.UserName, user.Document = "mlin", []byte(`{"displayName":"Mei Lin","name":{"givenName":"Méi-Hua","familyName":"Lin","formatted":"Dr Lin"}}`)
	})
	wholeNames := []string{"Mei Lin", "LIN,  mei", "mei-hua lin", "Dr Lin", "E10442"}
	for _, name := range wholeNames {
		list(f, "a search for "+name, f.search(name, 9), mei)
		list(f, "the alias "+name, userIDs(must(f.FindUsers(f.ctx, idp, queue.ByAlias, name))), mei)
		list(f, "a tombstone's alias "+name, f.findDeleted(queue.ByAlias, name))
	}
	list(f, "a word that nobody has", f.search("Mei Chen", 9))
	list(f, "a part of an alias", must(f.FindUsers(f.ctx, idp, queue.ByAlias, "Mei")))

	f.link(account(mei, "1"))
	f.deleteUser(mei)
	wholeNames = append(wholeNames, "e10442@example.com")
	for _, name := range wholeNames {
		list(f, "a search for the deleted "+name, f.search(name, 9), mei)
		list(f, "the deleted "+name, f.findDeleted(queue.ByAlias, name), mei)
		list(f, "a current "+name, must(f.FindUsers(f.ctx, idp, queue.ByAlias, name)))
	}
	f.drain(app, 100)
	f.ok(f.purge(mei))
	list(f, "a purged user's former names", must(f.Person(f.ctx, idp, mei)).FormerUserNames)
	for _, name := range wholeNames {
		list(f, "a search for the purged "+name, f.search(name, 9))
		list(f, "the purged "+name, f.findDeleted(queue.ByAlias, name))
	}
}

func formerUserNamesAreBounded(f *fixture) {
	id := f.user("first").ID
	for _, name := range []string{"second", "FIRST", "First", strings.Repeat("x", 2000), "third"} {
		f.edit(id, rename(name))
	}
	list(f, "without repeats or huge names", must(f.User(f.ctx, idp, id)).FormerUserNames, "second", "First")
	for i := range 22 {
		f.edit(id, rename(fmt.Sprint("name", i)))
	}
	names := must(f.User(f.ctx, idp, id)).FormerUserNames
	equal(f, "how many are kept", len(names), 20)
	list(f, "the first and the last", []string{names[0], names[19]}, "second", "name20")
	list(f, "a name that was dropped", must(f.FindUsers(f.ctx, idp, queue.ByAlias, "name7")))
}
