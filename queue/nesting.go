package queue

import "context"

// nesting is for groups that are members of groups. The store keeps only direct memberships.
// Whenever it marks a group's users, or a group joins or leaves another, it marks the users of
// all the groups below too. So each target may choose whether nesting counts.
type nesting interface {
	// NestedPerson is Person, with the groups above the user's groups as well. Circles do no harm.
	// A deleted user gets the groups that are above theirs now.
	NestedPerson(ctx context.Context, source, id string) (Person, error)
}
