package store

import (
	"context"
	"errors"

	"github.com/scimbridge/scimbridge/queue"
)

// Nested returns the store as a target sees it if nested groups count: whoever is in a group
// is in all the groups above it too.
func Nested(base queue.Store) Backend { return nested{base} }

type nested struct{ queue.Store }

func (n nested) Person(ctx context.Context, source, id string) (queue.Person, error) {
	return n.NestedPerson(ctx, source, id)
}

// Members returns the members at any depth, each once.
func (n nested) Members(ctx context.Context, source, group string) ([]queue.Member, error) {
	var all []queue.Member
	seen := map[string]bool{group: true}
	for open := []string{group}; len(open) > 0; open = open[1:] {
		members, err := n.Store.Members(ctx, source, open[0])
		// A group below may just have been deleted.
		if err != nil && (open[0] == group || !errors.Is(err, queue.ErrNotFound)) {
			return nil, err
		}
		for _, member := range members {
			if seen[member.ID] {
				continue
			}
			seen[member.ID], all = true, append(all, member)
			if member.IsGroup {
				open = append(open, member.ID)
			}
		}
	}
	return all, nil
}
