package storetest

import (
	"time"

	"github.com/scimbridge/scimbridge/queue"
)

var credentialCases = cases{
	"AreKeptOldestFirst":   credentialsAreKept,
	"ACodeIsTakenOnlyOnce": takenOnce,
	"AnIdIsAddedOnlyOnce":  addedOnce,
}

func (f *fixture) put(credentials ...queue.Credential) {
	f.t.Helper()
	f.ok(f.ChangeCredentials(f.ctx, queue.CredentialChange{Put: credentials}))
}

func credentialsAreKept(f *fixture) {
	full := Filled[queue.Credential]()
	full.Expires = full.Expires.AddDate(500, 0, 0)
	newer := queue.Credential{ID: "a", Source: idp, Created: epoch.Add(time.Second)}
	expired := queue.Credential{ID: "b", Source: idp, Created: epoch, Expires: epoch.AddDate(-20, 0, 0)}
	f.put(full, newer, expired)
	equal(f, "a credential", must(f.Credential(f.ctx, full.ID)), full)
	equal(f, "an expired one", must(f.Credential(f.ctx, "b")), expired)
	list(f, "a source's", must(f.SourceCredentials(f.ctx, idp)), expired, newer)
	expired.Created, expired.Revoked = epoch.Add(time.Hour), epoch
	f.put(expired)
	list(f, "after a replacement", must(f.SourceCredentials(f.ctx, idp)), newer, expired)
	f.is("an unknown id", errorOf(f.Credential(f.ctx, "c")), queue.ErrNotFound)
}

func takenOnce(f *fixture) {
	f.put(queue.Credential{ID: "code", Source: idp})
	f.is("one id of two is missing", f.ChangeCredentials(f.ctx, queue.CredentialChange{Take: []string{"code", "missing"}}), queue.ErrNotFound)
	f.oneWins("uses", all(8, func(i int) error {
		return f.ChangeCredentials(f.ctx, queue.CredentialChange{
			Take: []string{"code"}, Put: []queue.Credential{{ID: string(rune('a' + i)), Source: idp, Kind: "token"}}, Events: note("used"),
		})
	}), queue.ErrNotFound)
	list(f, "what is left", each(must(f.SourceCredentials(f.ctx, idp)), func(c queue.Credential) string { return c.Kind }), "token")
	list(f, "events", f.details(queue.EventQuery{}), "used")
}

func addedOnce(f *fixture) {
	f.oneWins("adds", all(8, func(int) error {
		return f.ChangeCredentials(f.ctx, queue.CredentialChange{Add: []queue.Credential{{ID: "ada", Source: idp, Kind: "admin"}}, Events: note("added")})
	}), queue.ErrNameTaken)
	list(f, "what is stored", must(f.SourceCredentials(f.ctx, idp)), queue.Credential{ID: "ada", Source: idp, Kind: "admin"})
	list(f, "events", f.details(queue.EventQuery{}), "added")
}
