package endpoint

import (
	"context"

	"github.com/scimbridge/scimbridge/bridge/internal/ingest"
	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/queue"
)

type groups struct{ baseCollection }

func groupRecord(group queue.Group) record { return record{group.Meta, group.Document} }

func (groups) kind() *kind { return groupKind }

func (g groups) get(ctx context.Context, id string) (record, error) {
	group, err := g.directory.Group(ctx, g.source, id)
	return groupRecord(group), err
}

func (g groups) list(ctx context.Context, page queue.Page) (listing, error) {
	found, total, err := g.directory.ListGroups(ctx, g.source, page)
	return listing{recordsOf(found, groupRecord), total, queue.Full(found)}, err
}

func (g groups) find(ctx context.Context, key scim.Key) ([]record, error) {
	found, err := g.directory.FindGroups(ctx, g.source, indexes[key.Attribute], key.Value)
	return recordsOf(found, groupRecord), err
}

func (g groups) related(ctx context.Context, id string) ([]relative, error) {
	members, err := g.directory.Members(ctx, g.source, id)
	relatives := make([]relative, len(members))
	for i, member := range members {
		relatives[i] = relative{id: member.ID, isGroup: member.IsGroup}
	}
	return relatives, err
}

// memberships caches, for one search, the groups of each member that the filter names.
type memberships map[string]membership

type membership struct {
	member relative
	groups map[string]bool
}

// relatedAmong looks up each member's groups, because the group itself may be huge.
func (g groups) relatedAmong(ctx context.Context, id string, ids []string, known memberships) ([]relative, error) {
	var relatives []relative
	for _, member := range ids {
		if _, ok := known[member]; !ok {
			found, err := g.membership(ctx, member)
			if err != nil {
				return nil, err
			}
			known[member] = found
		}
		if known[member].groups[id] {
			relatives = append(relatives, known[member].member)
		}
	}
	return relatives, nil
}

func (g groups) membership(ctx context.Context, member string) (membership, error) {
	found, err := g.directory.FindGroups(ctx, g.source, queue.ByMember, member)
	if err != nil || len(found) == 0 {
		return membership{}, err
	}
	asGroup, err := findByID(ctx, g, member)
	result := membership{relative{id: member, isGroup: len(asGroup) > 0}, make(map[string]bool, len(found))}
	for _, group := range found {
		result.groups[group.ID] = true
	}
	return result, err
}

func (g groups) create(ctx context.Context, r scim.Resource, outcome scim.Outcome) (record, error) {
	group, err := g.ingest.CreateGroup(ctx, r, outcome)
	return groupRecord(group), err
}

func (g groups) update(ctx context.Context, id string, edit ingest.Edit) (record, error) {
	group, err := g.ingest.UpdateGroup(ctx, id, edit)
	return groupRecord(group), err
}

func (g groups) delete(ctx context.Context, id string, check func(queue.Meta) error) error {
	return g.ingest.DeleteGroup(ctx, id, check)
}

func kindOf(isGroup bool) *kind {
	if isGroup {
		return groupKind
	}
	return userKind
}
