package badger

import (
	"maps"
	"testing"

	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

func TestOldUsersAreIndexedInSeveralBatches(t *testing.T) {
	t.Parallel()
	const count = 8000
	options := Options{Dir: t.TempDir()}
	s := openAt(t, options, testEnv())
	check(t, s.Import(t.Context(), testRecords(count)))
	check(t, s.DeleteUser(t.Context(), idp, importedID(1), nil, nil))
	want := contents(t, s)

	users, tombstones := tableOf(idp, userKind), tableOf(idp, tombstoneKind)
	check(t, s.write(t.Context(), 0, func(b *batch) error {
		for seq := uint64(2); seq <= count; seq++ {
			b.set(users.record(seq), b.encodeUser(b.decodePerson(idp, b.need(users.record(seq))).User, rules.Terms{}))
		}
		if b.size < batchBytes {
			t.Errorf("the users take only %d bytes, and so fit in one batch", b.size)
		}
		b.delete(tombstones.index(aliasIndex, "user1@example.com") + number(1))
		b.set(users.index(aliasIndex, "left by an earlier attempt")+number(1), nil)
		b.setCounter(formatKey, 1)
		return nil
	}))
	check(t, s.Close())

	s = openAt(t, options, testEnv())
	if !maps.Equal(contents(t, s), want) {
		t.Error("the store differs from one that this release has written")
	}
	if found, err := s.FindDeletedUsers(t.Context(), idp, queue.ByAlias, "user1@example.com"); err != nil || len(found) != 1 {
		t.Errorf("got %v, %v, want the deleted user", found, err)
	}
}
