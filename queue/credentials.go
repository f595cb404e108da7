package queue

import (
	"context"
	"time"
)

// Credentials holds the tokens and secrets with which IdPs and admins authenticate. Secrets
// are stored only as hashes.
type Credentials interface {
	// ChangeCredentials applies the change atomically.
	ChangeCredentials(ctx context.Context, change CredentialChange) error
	// Credential returns one credential, even an expired one that has not been deleted yet.
	Credential(ctx context.Context, id string) (Credential, error)
	// SourceCredentials returns a source's credentials, oldest first.
	SourceCredentials(ctx context.Context, source string) ([]Credential, error)

	// SourceState is zero for a source that has never stored one.
	SourceState(ctx context.Context, source string) (SourceState, error)
	// ChangeSourceState reads the state, calls edit, and stores the state and the events
	// atomically. The source needs no user or group yet. edit may run more than once, and
	// must not call the store.
	ChangeSourceState(ctx context.Context, source string, edit func(state *SourceState) []Event) error
}

// SourceState is what every node must know of a source. Stores keep its JSON
// form, so a new field needs no migration.
type SourceState struct {
	// SwitchedOff is when an admin switched the source off, and zero while it is on.
	SwitchedOff time.Time `json:"switched_off,omitzero"`
	// Called is roughly when the IdP last called with a valid credential.
	Called time.Time `json:"called,omitzero"`
	// Used is roughly when each token or client was last used, by its id. It is apart from the
	// credentials, so that recording a use cannot undo a revocation.
	Used map[string]time.Time `json:"used,omitempty"`
	// Refused is roughly when the IdP was last refused with a credential of this source that
	// has ended. The next call with a valid credential clears it. RefusedReason says which
	// credential and why, such as "the token 1f2e3d4c5b6a7988 was revoked".
	Refused       time.Time `json:"refused,omitzero"`
	RefusedReason string    `json:"refused_reason,omitempty"`
	// ConfigToken is a keyed hash of the token that was in the config when the IdP last called.
	// It admits nobody. It lets the bridge recognise that token after the config has changed.
	ConfigToken string `json:"config_token,omitempty"`
	// Unread is since when a directory has not been read, while its reads fail.
	Unread time.Time `json:"unread,omitzero"`
	// Held is since when a directory's reads are held.
	Held time.Time `json:"held,omitzero"`
}

// Credential is a token, a client secret or a one-time code.
type Credential struct {
	// ID is public, and unique across sources.
	ID     string
	Source string
	Kind   string
	Label  string
	Hash   []byte
	// Parent is the credential that this one was issued under, if any.
	Parent  string
	Created time.Time
	// Expires is zero for never. The store deletes an expired credential if it has a Parent.
	Expires time.Time
	// Revoked is when an admin revoked it.
	Revoked time.Time
	// Terms holds the extra fields of this kind, such as a redirect URI.
	Terms map[string]string
}

// CredentialChange is one atomic write of credentials.
type CredentialChange struct {
	// Take deletes these ids. If one is missing the change fails with
	// ErrNotFound, so that of two uses of a one-time code only one succeeds.
	Take []string
	// Add stores these. If an id is in use the change fails with ErrNameTaken.
	Add []Credential
	// Put stores or replaces these.
	Put    []Credential
	Events []Event
}
