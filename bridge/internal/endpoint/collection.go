package endpoint

import (
	"context"

	"github.com/scimbridge/scimbridge/bridge/internal/ingest"
	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/queue"
)

// collection is one source's users or groups in the store.
type collection interface {
	kind() *kind
	resourceType() *scim.ResourceType

	get(ctx context.Context, id string) (record, error)
	list(ctx context.Context, page queue.Page) (listing, error)
	// find answers a key on one of the kind's indexed attributes, other than id.
	find(ctx context.Context, key scim.Key) ([]record, error)
	// related returns the entries of the kind's relation.
	related(ctx context.Context, id string) ([]relative, error)
	// relatedAmong returns at least those entries that have one of the ids.
	relatedAmong(ctx context.Context, id string, ids []string, known memberships) ([]relative, error)

	create(ctx context.Context, r scim.Resource, outcome scim.Outcome) (record, error)
	update(ctx context.Context, id string, edit ingest.Edit) (record, error)
	delete(ctx context.Context, id string, check func(queue.Meta) error) error
}

// kind describes a resource type: users or groups.
type kind struct {
	name, path string
	// relation is the attribute that is made from memberships, not stored.
	relation string
	// indexed lists the attributes that have an index, the most selective first.
	indexed []string
	maxBody int64
}

var (
	userKind = &kind{
		name: "User", path: "Users", relation: "groups", maxBody: maxBody,
		indexed: []string{"id", "userName", "externalId", "emails.value", "groups.value"},
	}
	groupKind = &kind{
		name: "Group", path: "Groups", relation: "members", maxBody: maxGroupBody,
		indexed: []string{"id", "displayName", "externalId", "members.value"},
	}
)

var indexes = map[string]queue.Index{
	"userName":      queue.ByName,
	"displayName":   queue.ByName,
	"externalId":    queue.ByExternalID,
	"emails.value":  queue.ByEmail,
	"members.value": queue.ByMember,
}

// listing is a page from the store.
type listing struct {
	records []record
	total   int
	// full is set if the page ended at the store's bound in bytes.
	full bool
}

// record is a stored user or group. In a search it may lack the document, which saves memory.
type record struct {
	queue.Meta
	document []byte
}

// withDocument reads a record again if it lacks its document.
func withDocument(ctx context.Context, c collection, rec record) (record, error) {
	if rec.document != nil {
		return rec, nil
	}
	return c.get(ctx, rec.ID)
}

// relative is a user's group, or a group's member.
type relative struct {
	id, display string
	isGroup     bool
}

// baseCollection holds what the users and groups collections share.
type baseCollection struct {
	directory queue.Directory
	source    string
	rt        *scim.ResourceType
	ingest    ingest.Source
}

func (s baseCollection) resourceType() *scim.ResourceType { return s.rt }

func recordsOf[T any](stored []T, convert func(T) record) []record {
	records := make([]record, len(stored))
	for i, item := range stored {
		records[i] = convert(item)
	}
	return records
}
