package admin

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/queue"
)

// historyLength is how many events an explanation holds.
const historyLength = 200

// Explain says where a user has access, and why. The source may be empty.
func (s *Service) Explain(ctx context.Context, source, who string) (api.Explanation, error) {
	user, others, err := s.findUserToExplain(ctx, source, who)
	if err != nil {
		return api.Explanation{}, err
	}
	read := s.Store.Person
	if from, _ := s.source(user.Source); from.NestedGroups {
		read = s.Store.NestedPerson
	}
	person, err := read(ctx, user.Source, user.ID)
	if err != nil {
		return api.Explanation{}, err
	}
	explanation := api.Explanation{
		Source: user.Source, User: user.UserName, UserID: user.ID, Active: user.Active && user.Deleted.IsZero(), Deleted: user.Deleted,
		Name: cmp.Or(person.Names()...), FormerUserNames: user.FormerUserNames, Others: others,
		Blocked: user.Standing.Blocked, BlockReason: user.Standing.BlockReason, Groups: []string{}, Targets: []api.Access{},
	}
	for _, group := range person.Groups {
		explanation.Groups = append(explanation.Groups, group.Name)
	}
	slices.Sort(explanation.Groups)
	for _, target := range s.targetsOf(user.Source) {
		access, err := explain.do(ctx, s, target, user.ID)
		if err != nil {
			access = api.Access{Target: target, Unsure: true, Reason: "not known: " + err.Error(), Roles: []api.HeldRole{}, Licenses: []string{}, Pending: []string{}, Notes: []string{}}
		}
		explanation.Targets = append(explanation.Targets, access)
	}
	history, err := s.readEvents(ctx, queue.EventQuery{Source: user.Source, User: user.ID, NewestFirst: true, Limit: historyLength + 1})
	explanation.History, explanation.EarlierHistory = history.Items[max(0, len(history.Items)-historyLength):], len(history.Items) > historyLength
	return explanation, err
}

// findUserToExplain returns the user whom an action would take, or else the only person whom the text may mean.
func (s *Service) findUserToExplain(ctx context.Context, source, who string) (user queue.User, others []api.User, err error) {
	user, err = s.findUserAnywhere(ctx, source, who)
	failure, known := errors.AsType[*api.Error](err)
	notFound := known && failure.Code == api.NotFound
	if err != nil && !notFound {
		return user, nil, err
	}
	people, err := s.findPeople(ctx, source, who)
	switch {
	case err != nil:
		return user, nil, err
	case notFound && len(people) > 1:
		return user, nil, ambiguous(who, people)
	case notFound:
		return people[0], nil, nil
	}
	for _, other := range people {
		if other.ID != user.ID && len(others) < maxNamesakes {
			others = append(others, describeUser(other))
		}
	}
	return user, others, nil
}
