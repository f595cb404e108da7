package provision

import (
	"context"
	"reflect"
	"slices"

	"github.com/scimbridge/scimbridge/bridge/internal/target/dispatch"
	"github.com/scimbridge/scimbridge/bridge/internal/target/inventory"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// UserSync is a locked user, in a job or in an admin's command. Its Link is the working copy.
type UserSync struct {
	*User
	p *Provisioner
	// opened is the link as it was before the job stored any intent.
	opened link.Account
	// attempt and step are zero outside a job.
	attempt dispatch.Attempt
	step    mapping.Step
	wrote   bool
	// finder is set if a listing answers the job's searches.
	finder *inventory.Finder
	// listed is the listing that the job has looked for the joiner in, if any.
	listed inventory.Index
	// Adoption is the match by which the job has adopted an account, if it has.
	Adoption mapping.Match

	// These go into the next commit.
	events        []queue.Event
	usedPasswords []queue.SealedPassword
	// takeover is set if the link takes its account from another user's link.
	takeover bool
	// undidSwap is set if the job has given up a swap, which must not make the others begin it again.
	undidSwap bool
	// quiet keeps the events out of the log, as they may never be committed.
	quiet bool

	// unlockSubjects is shared by the users who were opened together.
	unlockSubjects, unlockNames func()
}

func (p *Provisioner) openUser(ctx context.Context, id string) (*UserSync, error) {
	users, err := p.openUsers(ctx, []queue.Subject{{ID: id}})
	if err != nil {
		return nil, err
	}
	return users[0], nil
}

// EditLink commits a change to a user's link that comes from outside a job. It
// marks the user, so that delivery acts on the changed link.
func (p *Provisioner) EditLink(ctx context.Context, user string, edit func(*UserSync) error) error {
	u, err := p.openUser(ctx, user)
	if err != nil {
		return err
	}
	defer u.Close()
	if err := edit(u); err != nil {
		return err
	}
	return u.Commit(ctx, queue.Changes{Mark: []queue.Subject{{ID: user}}})
}

// begin looks up the step that an attempt names.
func (u *UserSync) begin(attempt dispatch.Attempt) {
	u.attempt, u.step = attempt, passwordStep
	if i := slices.IndexFunc(u.Decision.Steps, func(step mapping.Step) bool { return step.Key() == attempt.Step.Key }); i >= 0 {
		u.step = u.Decision.Steps[i]
	}
	if len(u.p.rules.Unique) > 0 && u.step.Op != mapping.Provision {
		u.p.picks.passed.Store(attempt.Task.Subject, true)
	}
}

// applyWithSeat asks the seats before it takes a step.
func (u *UserSync) applyWithSeat(ctx context.Context, step mapping.Step) error {
	pool, needsSeat := step.Pool()
	if !needsSeat {
		return u.apply(ctx, step)
	}
	if !u.p.seats.Counted(pool, u.attempt.Task.Since) {
		return errAgain
	}
	return u.afterSeatStep(pool, u.apply(ctx, step))
}

func (u *UserSync) apply(ctx context.Context, step mapping.Step) error {
	if err := u.lockNames(ctx, step.Op); err != nil {
		return err
	}
	switch step.Op {
	case mapping.Provision:
		return u.provision(ctx)
	case mapping.Search:
		return u.searchForLeaver(ctx)
	case mapping.ReadBack:
		return u.readBack(ctx)
	case mapping.CheckGrants:
		return u.checkGrants(ctx)
	case mapping.SetPassword:
		return u.setPassword(ctx)
	default:
		return u.changeAccount(ctx, step)
	}
}

// lockNames is for the steps that find, take or free an account's name.
func (u *UserSync) lockNames(ctx context.Context, op mapping.Op) error {
	names := []plugins.Attributes{u.Link.Attributes, u.Link.Sent, u.Decision.Attributes}
	switch op {
	case mapping.Provision, mapping.Search:
		for _, key := range u.Decision.SearchKeys() {
			names = append(names, key.Attributes)
		}
	case mapping.Update, mapping.Delete:
	default:
		return nil
	}
	return u.lockClaims(ctx, append(u.p.rules.Claims(names...), u.Decision.MatchNames()...))
}

func (u *UserSync) lockClaims(ctx context.Context, claims []string) error {
	unlock, err := u.p.names.lock(ctx, claims...)
	if err == nil {
		u.unlockNames = unlock
	}
	return err
}

// Event returns a journal event about the user.
func (u *UserSync) Event(kind queue.EventKind, detail string) queue.Event {
	return queue.Event{Kind: kind, User: u.Person.ID, UserName: u.Person.UserName, Detail: detail}
}

// Journal logs an event, and adds it to the next commit.
func (u *UserSync) Journal(kind queue.EventKind, detail string) {
	event := u.Event(kind, detail)
	u.events = append(u.events, event)
	if !u.quiet {
		u.logEvent(event)
	}
}

func (u *UserSync) logEvent(event queue.Event) {
	u.p.log.Info().Str("user", event.UserName).Str("event", string(event.Kind)).Msg(event.Detail)
}

// Commit stores what the user has to commit, together with changes.
func (u *UserSync) Commit(ctx context.Context, changes queue.Changes) error {
	return Users{u}.Commit(ctx, changes)
}

func (u *UserSync) save(ctx context.Context, changes queue.Changes) error {
	return Users{u}.save(ctx, changes)
}

// addTo adds what the user has to commit.
func (u *UserSync) addTo(changes *queue.Changes) {
	u.Link.Reserve(u.Saved.Reserved...) // whatever else has become of the link
	if u.Person.Purged {
		u.Link = u.Link.Purged()
	}
	if u.takeover || !reflect.DeepEqual(u.Link, u.Saved) {
		changes.Links, changes.Takeover = append(changes.Links, u.Link), changes.Takeover || u.takeover
		u.p.changes.record(u.Saved, u.Link)
	}
	changes.PasswordsUsed = append(changes.PasswordsUsed, u.usedPasswords...)
	changes.Events = append(u.events, changes.Events...)
}

func (u *UserSync) noteSaved() {
	u.p.seats.Observe(u.Saved, u.Link)
	if u.Saved.Linked() && slices.ContainsFunc(u.Link.Former, func(former plugins.Ref) bool { return former.ID == u.Saved.Ref.ID }) {
		u.p.listing.Store(nil) // it lacks the account that has just lost its user
	}
	u.Saved, u.events, u.usedPasswords, u.takeover = u.Link.Clone(), nil, nil, false
	u.p.dates.noteSaved(u.Saved)
}

// Close unlocks the user.
func (u *UserSync) Close() { Users{u}.Close() }
