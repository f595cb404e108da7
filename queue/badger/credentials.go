package badger

import (
	"context"
	"maps"
	"slices"

	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/internal/rules"
)

// ChangeCredentials implements [queue.Credentials].
func (s *Store) ChangeCredentials(ctx context.Context, change queue.CredentialChange) error {
	return s.write(ctx, s.disk.intakeFloor, func(b *batch) error {
		for _, id := range change.Take {
			if !b.deleteCredential(id) {
				return rules.NotFound("credential", id)
			}
		}
		for _, credential := range change.Add {
			if b.has(credentialKey(credential.ID)) {
				return rules.NameTaken(credential.ID)
			}
			b.putCredential(credential)
		}
		for _, credential := range change.Put {
			b.putCredential(credential)
		}
		for _, event := range change.Events {
			b.journal(event)
		}
		return nil
	})
}

// Credential implements [queue.Credentials].
func (s *Store) Credential(ctx context.Context, id string) (queue.Credential, error) {
	return read(ctx, s, func(v *view) (queue.Credential, error) {
		data, ok := v.get(credentialKey(id))
		if !ok {
			return queue.Credential{}, rules.NotFound("credential", id)
		}
		return v.decodeCredential(data), nil
	})
}

// SourceCredentials implements [queue.Credentials].
func (s *Store) SourceCredentials(ctx context.Context, source string) ([]queue.Credential, error) {
	return read(ctx, s, func(v *view) (credentials []queue.Credential, _ error) {
		for _, id := range v.scan(sourceCredentials(source), "") {
			credentials = append(credentials, v.decodeCredential(v.need(credentialKey(string(id)))))
		}
		return credentials, nil
	})
}

// credentialIndexes returns the keys that hold a credential's id.
func credentialIndexes(c queue.Credential) []string {
	keys := []string{sourceCredentials(c.Source) + instant(c.Created) + keySuffix(c.ID)}
	if c.Parent != "" && !c.Expires.IsZero() {
		keys = append(keys, expirySpace+instant(c.Expires)+keySuffix(c.ID))
	}
	return keys
}

func (b *batch) putCredential(credential queue.Credential) {
	b.deleteCredential(credential.ID)
	b.set(credentialKey(credential.ID), encodeCredential(credential))
	for _, key := range credentialIndexes(credential) {
		b.set(key, []byte(credential.ID))
	}
}

func (b *batch) deleteCredential(id string) (found bool) {
	data, found := b.get(credentialKey(id))
	if found {
		b.delete(credentialKey(id))
		b.reindex(credentialIndexes(b.decodeCredential(data)), nil)
	}
	return found
}

// expireCredentials deletes up to limit expired credentials that have a parent,
// and returns how many.
func (b *batch) expireCredentials(limit int) int {
	var expired []string
	for rest, id := range b.scan(expirySpace, "") {
		if len(expired) == limit || !decodeInstant(rest[:instantSize]).Before(b.now) {
			break
		}
		expired = append(expired, string(id))
	}
	for _, id := range expired {
		if !b.deleteCredential(id) {
			b.damaged("an expiry has no credential")
		}
	}
	return len(expired)
}

func encodeCredential(c queue.Credential) record {
	r := record(nil).text(1, c.ID).text(2, c.Source).text(3, c.Kind).text(4, c.Label).bytes(5, c.Hash).
		text(6, c.Parent).time(7, c.Created).time(8, c.Expires).time(9, c.Revoked)
	for _, name := range slices.Sorted(maps.Keys(c.Terms)) {
		r = r.nested(10, pair(name, c.Terms[name]))
	}
	return r
}

func (v *view) decodeCredential(data []byte) (c queue.Credential) {
	for n, f := range v.fields(data) {
		switch n {
		case 1:
			c.ID = f.text()
		case 2:
			c.Source = f.text()
		case 3:
			c.Kind = f.text()
		case 4:
			c.Label = f.text()
		case 5:
			c.Hash = f.bytes()
		case 6:
			c.Parent = f.text()
		case 7:
			c.Created = f.time()
		case 8:
			c.Expires = f.time()
		case 9:
			c.Revoked = f.time()
		case 10:
			if c.Terms == nil {
				c.Terms = map[string]string{}
			}
			name, value := v.decodePair(f.data)
			c.Terms[name] = value
		}
	}
	return c
}
