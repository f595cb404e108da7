package rules

import (
	"fmt"
	"slices"

	"github.com/scimbridge/scimbridge/queue"
)

// Member is a user or a group, as one end of a membership.
type Member struct {
	queue.Member
	Seq uint64
	// Name is needed only for events.
	Name string
}

// Event describes what happened to the member.
func (m Member) Event(kind queue.EventKind) queue.Event {
	if m.IsGroup {
		return queue.Event{Kind: kind, Detail: fmt.Sprintf("the member is the group %q", m.Name)}
	}
	return queue.Event{Kind: kind, User: m.ID, UserName: m.Name}
}

// Candidate is a user or a group of the source, which may be in the group or not.
type Candidate struct {
	Member
	In bool
}

// MemberReader reads one group's members as they are stored.
type MemberReader interface {
	// All returns the nested groups and then the users, each oldest first.
	All() ([]Member, error)
	// Find leaves out the ids that are no user or group of the source.
	Find(ids []string) (map[string]Candidate, error)
}

// MemberEditor is a [queue.MemberEditor] that collects edits, and writes nothing.
type MemberEditor struct {
	reader  MemberReader
	cleared bool
	// wanted says whether each edited id should be a member. named holds the same ids in order.
	wanted map[string]bool
	named  []string
}

// NewMemberEditor returns an editor with no edits.
func NewMemberEditor(reader MemberReader) *MemberEditor {
	return &MemberEditor{reader: reader, wanted: map[string]bool{}}
}

// Add implements [queue.MemberEditor].
func (e *MemberEditor) Add(ids ...string) { e.want(ids, true) }

// Remove implements [queue.MemberEditor].
func (e *MemberEditor) Remove(ids ...string) { e.want(ids, false) }

func (e *MemberEditor) want(ids []string, wanted bool) {
	for _, id := range ids {
		if _, named := e.wanted[id]; !named {
			e.named = append(e.named, id)
		}
		e.wanted[id] = wanted
	}
}

// Clear implements [queue.MemberEditor].
func (e *MemberEditor) Clear() {
	e.cleared, e.named = true, nil
	clear(e.wanted)
}

// List implements [queue.MemberEditor].
func (e *MemberEditor) List() (list []queue.Member, _ error) {
	stored, err := e.reader.All()
	if err != nil {
		return nil, err
	}
	for _, m := range stored {
		if wanted, named := e.wanted[m.ID]; wanted || !named && !e.cleared {
			list = append(list, m.Member)
		}
	}
	change, err := e.NetChange()
	for _, m := range change.Added {
		list = append(list, m.Member)
	}
	return list, err
}

// MemberChange is the net result of an edit of members.
type MemberChange struct {
	Added, Removed []Member
	// Unknown holds the ids that are no user or group of the source.
	Unknown []string
}

// NetChange compares the edits with the stored members. It reads all members only after Clear.
func (e *MemberEditor) NetChange() (change MemberChange, _ error) {
	open := e.named
	if e.cleared {
		stored, err := e.reader.All()
		if err != nil {
			return change, err
		}
		present := make(map[string]bool, len(stored))
		for _, m := range stored {
			present[m.ID] = true
			if !e.wanted[m.ID] {
				change.Removed = append(change.Removed, m)
			}
		}
		open = slices.DeleteFunc(slices.Clone(open), func(id string) bool { return present[id] })
	}
	if len(open) == 0 {
		return change, nil
	}
	found, err := e.reader.Find(open)
	if err != nil {
		return change, err
	}
	for _, id := range open {
		switch candidate, known := found[id]; {
		case !known:
			change.Unknown = append(change.Unknown, id)
		case e.wanted[id] && !candidate.In:
			change.Added = append(change.Added, candidate.Member)
		case !e.wanted[id] && candidate.In:
			change.Removed = append(change.Removed, candidate.Member)
		}
	}
	return change, nil
}

// Users returns the users who were added or removed.
func (c MemberChange) Users() (users []queue.Subject) {
	for _, m := range slices.Concat(c.Removed, c.Added) {
		if !m.IsGroup {
			users = append(users, queue.Subject{ID: m.ID})
		}
	}
	return users
}

// Events returns what the journal says of the change, without the group filled in.
func (c MemberChange) Events(nestingCounts bool) (events []queue.Event) {
	for _, m := range c.Removed {
		events = append(events, m.Event(queue.MemberRemoved))
	}
	for _, m := range c.Added {
		events = append(events, m.Event(queue.MemberAdded))
		if m.IsGroup && !nestingCounts {
			events = append(events, queue.Event{Kind: queue.InputIgnored, Detail: fmt.Sprintf(
				"the group %q is stored as a member, but its own members get nothing from that, as nested_groups is off", m.Name)})
		}
	}
	for _, id := range c.Unknown {
		events = append(events, queue.Event{Kind: queue.InputIgnored, Detail: fmt.Sprintf(
			"the member %.200q was skipped: no user or group has that id", id)})
	}
	return events
}
