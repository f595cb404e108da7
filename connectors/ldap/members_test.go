package ldap_test

import (
	"context"
	"encoding/binary"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	"github.com/scimbridge/scimbridge/plugins"
)

type batchCall func(context.Context, plugins.MembersRequest) (plugins.MembersResponse, error)

// wantDone sends the accounts in one call.
func (s *site) wantDone(call batchCall, role plugins.Role, accounts []plugins.Ref, done ...plugins.Ref) {
	s.t.Helper()
	response := expect.Must(call(s.t.Context(), plugins.MembersRequest{Role: role, Accounts: accounts}))(s.t)
	wantTexts(s.t, "done", response.Done, plugins.MembersRequest{Accounts: done}.IDs()...)
}

func (s *site) wantMembers(role plugins.Role, members ...plugins.Ref) {
	s.t.Helper()
	var dns []string
	for _, ref := range members {
		dns = append(dns, s.dnOf(ref.ID))
	}
	if len(members) == 0 && !s.isAD() {
		dns = []string{""}
	}
	s.want(role.ID, "member", dns...)
}

func (s *site) createMany(count int) (users []plugins.Ref) {
	s.t.Helper()
	for range count {
		users = append(users, s.create(unique("user")))
	}
	return users
}

func TestAFullBatchCostsWhatThePageSays(t *testing.T) {
	onBoth(t, func(t *testing.T, s *site) {
		count, class := s.Describe().Groups.MembersPerCall, "inetOrgPerson"
		if s.isAD() {
			count, class = 30, "user" // Samba makes users slowly
		}
		for range count {
			login := unique("user")
			s.add("cn="+login+","+s.users, "objectClass", class, s.login, login, "sn", login)
		}
		listed, _, err := s.listAll(plugins.ListRequest{})
		check(t, err)
		var users []plugins.Ref
		for _, account := range listed {
			users = append(users, account.Ref)
		}
		first := s.create(unique("first"))
		team := s.newGroup(unique("team"), first)

		var searches, writes atomic.Int64
		relay := newRelay(t, s.URL)
		relay.onOperation(t, func(_ string, write bool) relayAction {
			map[bool]*atomic.Int64{false: &searches, true: &writes}[write].Add(1)
			return pass
		})
		counted := s.with("url", relay.url)
		wantCost := func(call batchCall, cost string) {
			t.Helper()
			s.wantDone(call, team, users, users...)
			expect.Equal(t, "searches + writes", fmt.Sprint(searches.Swap(0), " + ", writes.Swap(0)), cost)
		}
		wantCost(counted.AddMembers, "2 + 1")
		s.wantMembers(team, append(users, first)...)
		wantCost(counted.RemoveMembers, "2 + 1")
		s.wantMembers(team, first)
		wantCost(counted.ConfirmRemoved, "2 + 0")
	})
}

func TestABatchOfMembersAndOthers(t *testing.T) {
	onBoth(t, func(t *testing.T, s *site) {
		users, gone := s.createMany(4), s.create(unique("gone"))
		expect.Must(s.Delete(t.Context(), plugins.AccountRequest{Account: gone}))(t)
		all, team := append(slices.Clone(users), gone, plugins.Ref{ID: "*"}), s.newGroup(unique("team"))

		s.wantDone(s.AddMembers, team, users[:2], users[:2]...)
		s.wantMembers(team, users[:2]...)
		s.wantDone(s.ConfirmRemoved, team, all, users[2:]...)
		for range 2 {
			s.wantDone(s.AddMembers, team, all, users...)
			s.wantMembers(team, users...)
		}
		s.wantDone(s.ConfirmRemoved, team, all)
		check(t, s.unassign(users[1], team))
		for range 2 {
			s.wantDone(s.RemoveMembers, team, all, users...)
			s.wantMembers(team)
		}

		expect.Must(s.DeleteRole(t.Context(), plugins.RoleRequest{Role: team}))(t)
		s.wantDone(s.ConfirmRemoved, team, all, users...)
		for _, call := range []batchCall{s.AddMembers, s.RemoveMembers} {
			expect.Error(t, expect.ErrorOf(call(t.Context(), plugins.MembersRequest{Role: team, Accounts: users})), plugins.RoleNotFound)
		}
	})
}

func TestABatchLeavesAMovedUserToACallOfTheirOwn(t *testing.T) {
	s := openLDAP(t)
	users := s.createMany(3)
	team := s.newGroup("team", users...)
	s.move(s.dnOf(users[0].ID), "uid=moved", s.users)
	s.wantDone(s.RemoveMembers, team, users, users[1:]...)
	check(t, s.unassign(users[0], team))
	s.wantMembers(team)
}

func TestABatchInAGroupThatHidesItsMembers(t *testing.T) {
	options := manualSlapd(t)
	options.Database = "access to attrs=member by * =w\n" + options.Database
	s := slapdSite(t, options)
	users := s.createMany(5)
	team := s.newGroup("team", users[1])
	s.wantDone(s.AddMembers, team, users[:4], users[:4]...)
	s.wantMembers(team, users[:4]...)
	s.wantDone(s.RemoveMembers, team, users[1:], users[1:]...)
	s.wantMembers(team, users[0])
	s.wantDone(s.ConfirmRemoved, team, users)
}

func TestABatchNeverEndsAPrimaryGroup(t *testing.T) {
	s := activeDirectory(t)
	users := s.createMany(3)
	team := s.newGroup(unique("team"), users[0])
	sid := []byte(s.values(s.dnOf(team.ID), "objectSid")[0])
	s.set(s.dnOf(users[0].ID), "primaryGroupID", fmt.Sprint(binary.LittleEndian.Uint32(sid[len(sid)-4:])))
	s.wantDone(s.AddMembers, team, users, users...)
	s.wantDone(s.RemoveMembers, team, users, users[1:]...)
	s.wantDone(s.ConfirmRemoved, team, users, users[1:]...)
}
