package report

import (
	"cmp"
	"context"
	"slices"
	"sort"

	"github.com/scimbridge/scimbridge/bridge/internal/target/provision"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
)

// Admitted lists, for each harm that the brake holds, the users whom it let through before that. The oldest come first.
func (r *Reporter) Admitted(ctx context.Context, at api.Paging) (api.Page[api.Admitted], error) {
	var sections []section[api.Admitted]
	for _, harm := range link.HeldHarms {
		held, err := r.heldCount(ctx, link.HeldFor(harm))
		if err != nil {
			return api.Page[api.Admitted]{}, err
		}
		if held == 0 {
			continue
		}
		first, size, err := r.countedRange(ctx, harm)
		if err != nil {
			return api.Page[api.Admitted]{}, err
		}
		all := userSection(ctx, r, link.Counted(harm), size, func(u *provision.User, _ int) api.Admitted { return admitted(u, harm) })
		sections = append(sections, section[api.Admitted]{size - first, func(offset, limit int) ([]api.Admitted, error) { return all.read(first+offset, limit) }})
	}
	return pageOf(sections, at)
}

// countedRange returns where the present count starts in the set of all users who were ever counted, and that set's size.
func (r *Reporter) countedRange(ctx context.Context, harm link.Harm) (first, size int, err error) {
	since := r.provisioner.Brake().CountedSince(harm)
	size, err = r.store.SetSize(ctx, link.Counted(harm))
	first = sort.Search(size, func(i int) bool {
		ids, readErr := r.store.SetMembers(ctx, link.Counted(harm), i, 1)
		var linked link.Account
		if len(ids) > 0 {
			linked, readErr = r.store.Link(ctx, ids[0])
		}
		err = cmp.Or(err, readErr)
		return linked.Counted[harm].After(since)
	})
	return first, size, err
}

func admitted(u *provision.User, harm link.Harm) api.Admitted {
	return api.Admitted{
		User: u.Person.UserName, UserID: u.Person.ID, Kind: string(harm), Time: u.Saved.Counted[harm],
		Pending: slices.ContainsFunc(u.Steps(), func(step mapping.Step) bool { return step.Harm == harm }),
	}
}
