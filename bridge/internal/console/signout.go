package console

import (
	"errors"
	"time"

	"github.com/scimbridge/scimbridge/queue"
)

// signedOutKind is the kind of the credential that records a sign-out. It has no source and no
// hash, so it admits nobody.
const signedOutKind = "signed_out"

func signedOutID(s session) string { return "console-" + s.id }

// signOut ends the session on this node at once, and through the store on every node and across restarts.
func (v *pageRequest) signOut() error {
	v.sessions.end(v.w, v.r, v.session)
	now := time.Now().UTC()
	// With a Parent, the store deletes the record once it has expired.
	ended := queue.Credential{ID: signedOutID(v.session), Kind: signedOutKind, Parent: "console", Created: now, Expires: now.Add(sessionTTL)}
	if err := v.Service.Store.ChangeCredentials(v.ctx, queue.CredentialChange{Put: []queue.Credential{ended}}); err != nil {
		v.Log.Warn().Err(err).Msg("a sign-out could not be stored, so it holds only on this node until its restart")
		v.sessions.setFlash(v.w, v.r, flash{warn, "this browser is signed out, but the store could not record that, so a copy of its cookie may work until the session runs out"})
	}
	return v.redirect("/sign-in")
}

// signedOut reports whether the store says that a session has ended.
func (v *pageRequest) signedOut(s session) (bool, error) {
	_, err := v.Service.Store.Credential(v.ctx, signedOutID(s))
	if errors.Is(err, queue.ErrNotFound) {
		return false, nil
	}
	return err == nil, err
}
