package console

import (
	"cmp"

	"github.com/scimbridge/scimbridge/internal/api"
)

// This file has the pages of a source that the bridge reads itself.

func pullConcerns(source api.SourceStatus) (all []concern) {
	p := source.Pull
	add := func(when bool, rank int, tone tone, title, detail, link, action string) {
		if when {
			all = append(all, concern{tone, source.Name, title, detail, link, action, rank})
		}
	}
	if p.Held != nil {
		add(true, rankBrake, bad, "A read is held", "It lacks "+lack(p.Held)+". Everyone keeps their access until you decide.", path("sources", source.Name, "held"), "Decide")
	}
	add(p.Stale, rankOverdue, bad, "The source has not been read for three periods", "Its leavers do not arrive, and keep their access. "+sentence(p.Error), "/sources", "Open")
	add(!p.Stale && p.Error != "", rankFailures, warn, "The last read failed", sentence(p.Error), "/sources", "Open")
	add(p.BadRecords > 0, rankFailures, warn, count(p.BadRecords, "bad record"), "Whoever they stand for is not added or updated.", path("sources", source.Name, "records"), "See why")
	add(!source.Enabled, rankStopped, warn, "The source is switched off", "It is not read, so no leaver arrives.", "/sources", "Open")
	return all
}

func lack(held *api.HeldRead) string {
	return people(held.Users) + ", " + count(held.Groups, "group") + " and " + count(held.Memberships, "membership")
}

// leaversMayNotArrive reports whether something keeps a source's leavers from the bridge.
func leaversMayNotArrive(source api.SourceStatus) bool {
	return !source.Refused.IsZero() || source.Pull != nil && (source.Pull.Stale || source.Pull.Held != nil)
}

func (v sourceRequest) badRecords() error {
	read, err := v.Service.LastRead(v.ctx, v.source.Name)
	if err != nil {
		return err
	}
	return show(v.pageRequest, "bad-records", "Bad records", read)
}

func (v sourceRequest) sync() error {
	read, err := v.Service.Sync(v.ctx, v.source.Name, api.SyncRequest{})
	if read.Held != nil {
		return v.redirect(path("sources", v.source.Name, "held"))
	}
	return v.redirectWithResult("/sources", err, readResult(read))
}

func readResult(read api.SourceRead) string {
	changes := 0
	for _, n := range read.Counts {
		changes += n
	}
	return "Read " + people(read.Users) + " and " + count(read.Groups, "group") + ", with " + count(changes, "change") + "."
}

func (v sourceRequest) confirmHeldRead() error {
	read, err := v.Service.LastRead(v.ctx, v.source.Name)
	if err != nil {
		return err
	}
	held := read.Held
	if held == nil {
		return v.redirectWithResult("/sources", nil, "No read of "+v.source.Name+" is held.")
	}
	q := confirmation{
		Text: "Apply the held read of " + v.source.Name + "?", Touches: "It lacks " + lack(held),
		Details: []string{
			"People who are absent are deactivated, and deleted after 30 days. The source is read again, and nothing is removed unless it lacks exactly the same.",
			"If the source is wrong, correct it instead. The hold then ends with the next read.",
		},
		Seen: held.Digest, Button: "Apply the read", Cancel: "/sources",
	}
	for _, change := range held.Changes[:min(len(held.Changes), maxNamed)] {
		what := map[api.SourceAction]string{api.UserAbsent: "is deactivated", api.GroupDeleted: "the group is deleted"}[change.Action]
		q.Names = append(q.Names, change.Name+": "+cmp.Or(what, "leaves "+change.Group))
	}
	if len(held.Changes) > maxNamed {
		q.Names = append(q.Names, "and more, which scimbridge sync "+v.source.Name+" lists")
	}
	return v.confirm(q)
}

func (v sourceRequest) applyHeldRead() error {
	read, err := v.Service.Sync(v.ctx, v.source.Name, api.SyncRequest{Confirm: v.form("seen")})
	if err == nil && read.Held != nil {
		return v.showFormError(v.confirmHeldRead, api.ListChanged())
	}
	return v.redirectWithResult("/sources", err, readResult(read))
}
