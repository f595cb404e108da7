package storetest

import (
	"bytes"
	"fmt"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/queue"
)

var pageCases = cases{
	"OfUsersAreBoundByBytes":  largeUsers,
	"OfGroupsAreBoundByBytes": largeGroups,
	"OfEventsAreBoundByBytes": largeEvents,
}

// Two large documents fill a page.
func largeDocument() []byte { return bytes.Repeat([]byte("x"), queue.PageBytes/2) }

func largeUsers(f *fixture) {
	var ids []string
	for i := range 3 {
		user := newUser(fmt.Sprint("user", i))
		user.ExternalID, user.Emails = "shared", []string{"shared@example.com"}
		if i < 2 {
			user.Document = largeDocument()
		}
		ids = append(ids, must(f.CreateUser(f.ctx, user, nil)).ID)
	}
	page := func(what string, users []queue.User, full bool, want ...string) {
		f.t.Helper()
		equal(f, what, userIDs(users), want)
		equal(f, what+" is full", queue.Full(users), full)
	}
	found := func(what string, users []queue.User) {
		f.t.Helper()
		equal(f, what, userIDs(users), ids)
		equal(f, what+": abridged", []bool{users[0].Abridged(), users[1].Abridged(), users[2].Abridged()}, []bool{false, false, true})
	}
	first, total, err := f.ListUsers(f.ctx, idp, queue.Page{Limit: 10})
	equal(f, "the total", must(total, err), 3)
	page("the first page", first, true, ids[:2]...)
	rest, _, err := f.ListUsers(f.ctx, idp, queue.Page{Offset: 1, Limit: 10})
	page("a later page", must(rest, err), false, ids[1:]...)
	page("a search", must(f.SearchUsers(f.ctx, idp, "user", 0, 10)), true, ids[:2]...)
	found("by email", must(f.FindUsers(f.ctx, idp, queue.ByEmail, "shared@example.com")))

	f.deleteUser(ids[0])
	page("a search that reaches the deleted", must(f.SearchUsers(f.ctx, idp, "user", 0, 10)), true, ids[1], ids[2], ids[0])
	f.deleteUser(ids[1])
	f.deleteUser(ids[2])
	later := time.Now().Add(time.Hour)
	page("the deleted", must(f.DeletedBefore(f.ctx, idp, later, 0, 10)), true, ids[:2]...)
	page("the rest of the deleted", must(f.DeletedBefore(f.ctx, idp, later, 2, 10)), false, ids[2])
	found("deleted, by externalId", must(f.FindDeletedUsers(f.ctx, idp, queue.ByExternalID, "shared")))
}

func largeGroups(f *fixture) {
	ada := f.user("ada")
	var ids []string
	for i := range 3 {
		group := newGroup(fmt.Sprint("group", i))
		if i < 2 {
			group.Document = largeDocument()
		}
		ids = append(ids, must(f.CreateGroup(f.ctx, group, []string{ada.ID}, nil)).ID)
	}
	first, _, err := f.ListGroups(f.ctx, idp, queue.Page{Limit: 10})
	equal(f, "the first page", groupIDs(must(first, err)), ids[:2])
	found := must(f.FindGroups(f.ctx, idp, queue.ByMember, ada.ID))
	equal(f, "ada's groups", groupIDs(found), ids)
	equal(f, "the last has its name and no document", found[2].DisplayName+string(found[2].Document), "group2")
}

func largeEvents(f *fixture) {
	ada := must(f.CreateUser(f.ctx, newUser("ada"), note(strings.Repeat("é", queue.MaxDetailBytes))))
	want := []string{strings.Repeat("é", queue.MaxDetailBytes/2-2) + "…"}
	equal(f, "the details", f.details(queue.EventQuery{}), want)
	equal(f, "the user's details", f.details(queue.EventQuery{User: ada.ID}), want)
}
