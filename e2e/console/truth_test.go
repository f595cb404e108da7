package console_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/internal/simulator/scim"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

func TestASearchThatFailsDoesNotSayThatNoOneMatches(t *testing.T) {
	t.Parallel()
	admin := newSession(t, bridgetest.Start(t, ""))
	people := admin.get(t, "/people?q="+strings.Repeat("a", 257)).is(t, http.StatusBadRequest, "at most 256 characters")
	expect(t, !strings.Contains(people.body, "No one matches"), "People gives no result")
	log := admin.get(t, "/log?since=yesterday").is(t, http.StatusBadRequest, "is not a time")
	expect(t, !strings.Contains(log.body, "No event matches"), "the Log gives no result")
	admin.get(t, "/log?user=nobody").is(t, http.StatusNotFound, "searches by a part")
}

func TestHeldDeletesAreNotCalledALossOfAccess(t *testing.T) {
	t.Parallel()
	b := bridgetest.Start(t, fmt.Sprintf(`
target "wiki" {
  connector       = "scim"
  on_delete       = "delete"
  max_revocations = "1/1h"
  groups { mode = "off" }
  settings {
    url   = %q
    token = "wiki-secret-9317"
  }
}`, bridgetest.Serve(t, scim.New(scim.Options{})).URL))
	ada, bob := b.CreateUser("ada@example.com"), b.CreateUser("bob@example.com")
	b.SettleClean("wiki")
	b.Set(ada, "active", false)
	b.Set(bob, "active", false)
	b.Settle()
	b.Run("release", "wiki", "--yes")
	b.Settle()
	b.DeleteUser(ada)
	b.DeleteUser(bob)
	b.Settle()
	status := b.Status("wiki")
	expect(t, status.Held == 1 && status.Active == 0, fmt.Sprintf("the brake holds the delete of a disabled account: %+v", status))

	admin := newSession(t, b)
	admin.get(t, "/targets/wiki/release").is(t, http.StatusOK, "1 person loses what is listed")
	admin.get(t, "/").is(t, http.StatusOK, "access, a role or a disabled account")
}

func TestAStartAfterTheEndIsShownAndOnlyTheEndCounts(t *testing.T) {
	t.Parallel()
	b := bridgetest.Start(t, fmt.Sprintf(`
target "wiki" {
  connector    = "scim"
  access_from  = user.title
  access_until = user.nickName
  groups { mode = "off" }
  settings {
    url   = %q
    token = "wiki-secret-9317"
  }
}`, bridgetest.Serve(t, scim.New(scim.Options{})).URL))
	ada := b.CreateUser("ada@example.com", bridgetest.Object{"nickName": "2150-03-31"})
	b.SettleClean("wiki")
	admin := newSession(t, b)
	b.Set(ada, "title", "2150-06-01")
	b.SettleFailed("wiki", "is not before the end")
	admin.get(t, "/people/idp/"+ada).is(t, http.StatusOK, "Has access").is(t, http.StatusOK, "is not before the end")
	b.Set(ada, "nickName", "2020-03-31")
	b.SettleFailed("wiki", "is not before the end")
	admin.get(t, "/people/idp/"+ada).is(t, http.StatusOK, "No access").is(t, http.StatusOK, "Revocation confirmed")
}
