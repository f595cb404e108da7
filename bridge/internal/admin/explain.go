package admin

import (
	"context"
	"slices"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/queue"
)

// historyLength is how many events an explanation holds.
const historyLength = 200

// Explain says where a user has access, and why. The source may be empty.
func (s *Service) Explain(ctx context.Context, source, who string) (api.Explanation, error) {
	user, err := s.findUserAnywhere(ctx, source, who)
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
	history, err := s.Events(ctx, queue.EventQuery{Source: user.Source, User: user.ID, NewestFirst: true, Limit: historyLength})
	explanation.History = history.Items
	return explanation, err
}
