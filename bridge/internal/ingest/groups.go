package ingest

import (
	"context"
	"slices"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/queue"
)

// CreateGroup stores a new group, with the members in outcome.
func (s Source) CreateGroup(ctx context.Context, r scim.Resource, outcome scim.Outcome) (queue.Group, error) {
	group := queue.Group{Source: s.Name, NestingCounts: s.NestedGroups}
	if err := fillGroup(&group, r); err != nil {
		return queue.Group{}, err
	}
	var members []string
	for _, change := range outcome.Members {
		if change.Op != scim.OpRemove {
			members = append(members, change.IDs...)
		}
	}
	stored, err := s.Directory.CreateGroup(ctx, group, members, withIgnored([]queue.Event{{Kind: queue.GroupReceived}}, outcome))
	return stored, nameConflict(err, "displayName", group.DisplayName)
}

// UpdateGroup stores what edit makes of a group and its members.
func (s Source) UpdateGroup(ctx context.Context, id string, edit Edit) (queue.Group, error) {
	var name string
	stored, err := s.Directory.UpdateGroup(ctx, s.Name, id, func(group *queue.Group, members queue.MemberEditor) ([]queue.Event, error) {
		before, after, outcome, err := applyEdit(group.Meta, group.Document, edit)
		if err != nil {
			return nil, err
		}
		if err := fillGroup(group, after); err != nil {
			return nil, err
		}
		name, group.NestingCounts = group.DisplayName, s.NestedGroups
		return withIgnored(groupEvents(before, after), outcome), changeMembers(members, outcome.Members)
	})
	return stored, nameConflict(err, "displayName", name)
}

// DeleteGroup deletes a group, unless check refuses.
func (s Source) DeleteGroup(ctx context.Context, id string, check func(queue.Meta) error) error {
	return s.Directory.DeleteGroup(ctx, s.Name, id,
		func(group queue.Group) error { return check(group.Meta) }, []queue.Event{{Kind: queue.GroupDeleted}})
}

func fillGroup(group *queue.Group, r scim.Resource) (err error) {
	group.DisplayName, group.ExternalID = r.Text("displayName"), r.Text("externalId")
	group.Document, err = encodeDocument(r)
	return err
}

func groupEvents(before, after scim.Resource) []queue.Event {
	var events []queue.Event
	changed := scim.Changed(before, after)
	if old := before.Text("displayName"); old != after.Text("displayName") {
		events = append(events, queue.Event{Kind: queue.GroupRenamed, Detail: "was " + scim.Quote(old)})
		changed = slices.DeleteFunc(changed, func(name string) bool { return name == "displayName" })
	}
	if len(changed) > 0 {
		events = append(events, queue.Event{Kind: queue.GroupUpdated, Detail: changeDetail(changed)})
	}
	return events
}

func changeMembers(members queue.MemberEditor, changes []scim.MemberChange) error {
	for _, change := range changes {
		switch {
		case change.Where != nil:
			if err := changeMatching(members, change); err != nil {
				return err
			}
		case change.Op == scim.OpRemove:
			members.Remove(change.IDs...)
		case change.Op == scim.OpReplace:
			members.Clear()
			members.Add(change.IDs...)
		default:
			members.Add(change.IDs...)
		}
	}
	return nil
}

// changeMatching applies a change with a filter. It is the only change that reads all members.
func changeMatching(members queue.MemberEditor, change scim.MemberChange) error {
	all, err := members.List()
	if err != nil {
		return err
	}
	var matching []string
	for _, member := range all {
		kind := "User"
		if member.IsGroup {
			kind = "Group"
		}
		if change.Where.Matches(scim.Resource{"value": member.ID, "type": kind}) {
			matching = append(matching, member.ID)
		}
	}
	members.Remove(matching...)
	if change.Op == scim.OpReplace {
		if len(matching) == 0 {
			return scim.BadRequest(scim.NoTarget, "no member matches the path's filter")
		}
		members.Add(change.IDs...)
	}
	return nil
}
