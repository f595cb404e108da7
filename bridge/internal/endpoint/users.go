package endpoint

import (
	"context"
	"errors"

	"github.com/scimbridge/scimbridge/bridge/internal/ingest"
	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/queue"
)

type users struct{ baseCollection }

func userRecord(user queue.User) record { return record{user.Meta, user.Document} }

func (users) kind() *kind { return userKind }

func (u users) get(ctx context.Context, id string) (record, error) {
	user, err := u.directory.User(ctx, u.source, id)
	return userRecord(user), err
}

func (u users) list(ctx context.Context, page queue.Page) (listing, error) {
	found, total, err := u.directory.ListUsers(ctx, u.source, page)
	return listing{recordsOf(found, userRecord), total, queue.Full(found)}, err
}

func (u users) find(ctx context.Context, key scim.Key) ([]record, error) {
	if key.Attribute == "groups.value" {
		return u.inGroup(ctx, key.Value)
	}
	found, err := u.directory.FindUsers(ctx, u.source, indexes[key.Attribute], key.Value)
	return recordsOf(found, userRecord), err
}

func (u users) inGroup(ctx context.Context, group string) ([]record, error) {
	members, err := u.directory.Members(ctx, u.source, group)
	if err != nil && !errors.Is(err, queue.ErrNotFound) {
		return nil, err
	}
	var records []record
	held := 0
	for _, member := range members {
		switch user, err := u.get(ctx, member.ID); {
		case err == nil:
			held += len(user.document)
			if held > queue.PageBytes {
				user.document = nil
			}
			records = append(records, user)
		case !errors.Is(err, queue.ErrNotFound):
			return nil, err
		}
	}
	return records, nil
}

func (u users) related(ctx context.Context, id string) ([]relative, error) {
	found, err := u.directory.FindGroups(ctx, u.source, queue.ByMember, id)
	relatives := make([]relative, len(found))
	for i, group := range found {
		relatives[i] = relative{id: group.ID, display: group.DisplayName, isGroup: true}
	}
	return relatives, err
}

func (u users) relatedAmong(ctx context.Context, id string, _ []string, _ memberships) ([]relative, error) {
	return u.related(ctx, id)
}

func (u users) create(ctx context.Context, r scim.Resource, outcome scim.Outcome) (record, error) {
	user, err := u.ingest.CreateUser(ctx, r, outcome)
	return userRecord(user), err
}

func (u users) update(ctx context.Context, id string, edit ingest.Edit) (record, error) {
	user, err := u.ingest.UpdateUser(ctx, id, edit)
	return userRecord(user), err
}

func (u users) delete(ctx context.Context, id string, check func(queue.Meta) error) error {
	return u.ingest.DeleteUser(ctx, id, check)
}
