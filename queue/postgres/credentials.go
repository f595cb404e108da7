package postgres

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

// credentialBody is the stored form of a credential.
type credentialBody struct {
	ID      string            `json:"id"`
	Source  string            `json:"source"`
	Kind    string            `json:"kind,omitempty"`
	Label   string            `json:"label,omitempty"`
	Hash    []byte            `json:"hash,omitempty"`
	Parent  string            `json:"parent,omitempty"`
	Created time.Time         `json:"created,omitzero"`
	Expires time.Time         `json:"expires,omitzero"`
	Revoked time.Time         `json:"revoked,omitzero"`
	Terms   map[string]string `json:"terms,omitempty"`
}

func scanCredential(r row) (queue.Credential, error) {
	body, err := scanJSON[credentialBody](r)
	return queue.Credential(body), err
}

// ChangeCredentials implements [queue.Credentials].
func (s *Store) ChangeCredentials(ctx context.Context, change queue.CredentialChange) error {
	return s.apply(ctx, scope{}, func(t *tx) error {
		for _, id := range change.Take {
			if _, err := fetchOne(t.call, rules.NotFound("credential", id), scanValue[bool], `DELETE FROM credentials WHERE id_key = $1 RETURNING true`, key(id)); err != nil {
				return err
			}
		}
		for _, c := range change.Add {
			// The row is a placeholder that holds the id. A concurrent change waits for it, and then fails.
			_, err := fetchOne(t.call, rules.NameTaken(c.ID), scanValue[bool], `INSERT INTO credentials (id_key, source, created, body)
				VALUES ($1, $2, $3, '') ON CONFLICT DO NOTHING RETURNING true`, key(c.ID), key(c.Source), c.Created)
			if err != nil {
				return err
			}
		}
		for _, credential := range slices.Concat(change.Add, change.Put) {
			if err := t.putCredential(credential); err != nil {
				return err
			}
		}
		t.journal(change.Events...)
		return nil
	})
}

func (t *tx) putCredential(c queue.Credential) error {
	c.Created, c.Expires, c.Revoked = c.Created.UTC(), c.Expires.UTC(), c.Revoked.UTC()
	body, err := json.Marshal(credentialBody(c))
	if err != nil {
		return fmt.Errorf("encode credential %q: %w", c.ID, err)
	}
	var clearAt *time.Time
	if c.Parent != "" {
		clearAt = optionalTime(c.Expires)
	}
	t.exec(`INSERT INTO credentials (id_key, source, created, clear_at, body) VALUES ($1, $2, $3, $4, $5)
		ON CONFLICT (id_key) DO UPDATE SET source = $2, created = $3, clear_at = $4, body = $5`, key(c.ID), key(c.Source), c.Created, clearAt, body)
	return nil
}

// Credential implements [queue.Credentials].
func (s *Store) Credential(ctx context.Context, id string) (queue.Credential, error) {
	return readOne(ctx, s, rules.NotFound("credential", id), scanCredential, `SELECT body FROM credentials WHERE id_key = $1`, key(id))
}

// SourceCredentials implements [queue.Credentials].
func (s *Store) SourceCredentials(ctx context.Context, source string) ([]queue.Credential, error) {
	return readAll(ctx, s, scanCredential, `SELECT body FROM credentials WHERE source = $1 ORDER BY created, id_key`, key(source))
}

// SourceState implements [queue.Credentials].
func (s *Store) SourceState(ctx context.Context, source string) (queue.SourceState, error) {
	return read(ctx, s, func(c *call) (queue.SourceState, error) { return c.sourceState(source) })
}

func (c *call) sourceState(source string) (queue.SourceState, error) {
	return fetchOne(c, nil, scanJSON[queue.SourceState], `SELECT state FROM source_states WHERE source = $1`, key(source))
}

// ChangeSourceState implements [queue.Credentials].
func (s *Store) ChangeSourceState(ctx context.Context, source string, edit func(*queue.SourceState) []queue.Event) error {
	return s.apply(ctx, scope{oneSource, source}, func(t *tx) error {
		state, err := t.sourceState(source)
		if err != nil {
			return err
		}
		t.journal(edit(&state)...)
		return t.putSourceState(source, state)
	})
}

func (t *tx) putSourceState(source string, state queue.SourceState) error {
	data, err := json.Marshal(state)
	if err != nil {
		return fmt.Errorf("encode the state of source %q: %w", source, err)
	}
	t.exec(`INSERT INTO source_states (source, name, state) VALUES ($1, $2, $3) ON CONFLICT (source) DO UPDATE SET state = $3`, key(source), source, data)
	return nil
}
