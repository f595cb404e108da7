package backup

import (
	"fmt"
	"time"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/queue"
)

// The JSON names in this file are the format. None is ever renamed or removed.

// line has exactly one field set.
type line struct {
	Source      *sourceLine      `json:"source,omitempty"`
	User        *userLine        `json:"user,omitempty"`
	Group       *groupLine       `json:"group,omitempty"`
	Member      *memberLine      `json:"member,omitempty"`
	Target      *targetLine      `json:"target,omitempty"`
	Link        *linkLine        `json:"link,omitempty"`
	GroupLink   *groupLinkLine   `json:"group_link,omitempty"`
	Task        *taskLine        `json:"task,omitempty"`
	Mark        *markLine        `json:"mark,omitempty"`
	Sweep       *sweepLine       `json:"sweep,omitempty"`
	Password    *passwordLine    `json:"password,omitempty"`
	Drift       *driftLine       `json:"drift,omitempty"`
	Credential  *credentialLine  `json:"credential,omitempty"`
	SourceState *sourceStateLine `json:"source_state,omitempty"`
	Event       *eventLine       `json:"event,omitempty"`
	Journal     *journalLine     `json:"journal,omitempty"`
	End         *trailer         `json:"end,omitempty"`
}

type sourceLine struct {
	Name      string `json:"name"`
	LastUser  uint64 `json:"last_user"`
	LastGroup uint64 `json:"last_group"`
}

type meta struct {
	ID       string    `json:"id"`
	Seq      uint64    `json:"seq"`
	Version  uint64    `json:"version,omitempty"`
	Created  time.Time `json:"created,omitzero"`
	Modified time.Time `json:"modified,omitzero"`
}

// userLine holds documents as text, so that they come back byte for byte.
type userLine struct {
	Source string `json:"source"`
	meta
	UserName   string         `json:"user_name,omitempty"`
	ExternalID string         `json:"external_id,omitempty"`
	Emails     []string       `json:"emails,omitempty"`
	Active     bool           `json:"active,omitempty"`
	Document   string         `json:"document,omitempty"`
	LastActive string         `json:"last_active,omitempty"`
	Deleted    time.Time      `json:"deleted,omitzero"`
	Groups     []groupName    `json:"groups,omitempty"`
	Purged     bool           `json:"purged,omitempty"`
	RehireHash []byte         `json:"rehire_hash,omitempty"`
	Standing   queue.Standing `json:"standing,omitzero"`

	FormerUserNames []string `json:"former_user_names,omitempty"`
}

type groupName struct {
	ID   string `json:"id"`
	Name string `json:"name"`
}

type groupLine struct {
	Source string `json:"source"`
	meta
	DisplayName string             `json:"display_name"`
	ExternalID  string             `json:"external_id,omitempty"`
	Document    string             `json:"document,omitempty"`
	FormerNames []queue.FormerName `json:"former_names,omitempty"`
}

type memberLine struct {
	Source string `json:"source"`
	Group  string `json:"group"`
	Member string `json:"member"`
}

type target struct {
	Name         string `json:"name"`
	Source       string `json:"source"`
	Connector    string `json:"connector"`
	Passwords    bool   `json:"passwords,omitempty"`
	PreviousName string `json:"previous_name,omitempty"`
}

type targetLine struct {
	target
	LeftOut bool              `json:"left_out,omitempty"`
	State   queue.TargetState `json:"state,omitzero"`
}

type linkLine struct {
	Target string       `json:"target"`
	Link   link.Account `json:"link"`
}

type groupLinkLine struct {
	Target string     `json:"target"`
	Link   link.Group `json:"link"`
}

type subject struct {
	ID      string `json:"subject"`
	IsGroup bool   `json:"is_group,omitempty"`
}

type taskLine struct {
	Target string `json:"target"`
	subject
	Lane     queue.Lane `json:"lane"`
	Stamp    uint64     `json:"stamp,omitempty"`
	Since    time.Time  `json:"since,omitzero"`
	Due      time.Time  `json:"due,omitzero"`
	Tried    time.Time  `json:"tried,omitzero"`
	Tries    int        `json:"tries,omitempty"`
	Attempts int        `json:"attempts,omitempty"`
	Cause    string     `json:"cause,omitempty"`
	Refusals []refusal  `json:"refusals,omitempty"`
}

type refusal struct {
	Step  string `json:"step"`
	Class string `json:"class"`
	Cause string `json:"cause"`
}

type markLine struct {
	Target string `json:"target"`
	subject
	Time time.Time `json:"time"`
}

type sweepLine struct {
	Target string    `json:"target"`
	Group  string    `json:"group,omitempty"`
	Time   time.Time `json:"time"`
}

type sealedPassword struct {
	User   string `json:"user"`
	Sealed []byte `json:"sealed"`
}

type passwordLine struct {
	Target string `json:"target"`
	sealedPassword
}

type driftLine struct {
	Target string     `json:"target"`
	Drift  link.Drift `json:"drift"`
}

type credentialLine struct {
	ID      string            `json:"id"`
	Source  string            `json:"source"`
	Kind    string            `json:"kind"`
	Label   string            `json:"label,omitempty"`
	Hash    []byte            `json:"hash,omitempty"`
	Parent  string            `json:"parent,omitempty"`
	Created time.Time         `json:"created,omitzero"`
	Expires time.Time         `json:"expires,omitzero"`
	Revoked time.Time         `json:"revoked,omitzero"`
	Terms   map[string]string `json:"terms,omitempty"`
}

type sourceStateLine struct {
	Source string            `json:"source"`
	State  queue.SourceState `json:"state"`
}

type eventLine struct {
	Seq       uint64          `json:"seq"`
	Time      time.Time       `json:"time"`
	Kind      queue.EventKind `json:"kind"`
	Source    string          `json:"source,omitempty"`
	Target    string          `json:"target,omitempty"`
	User      string          `json:"user,omitempty"`
	UserName  string          `json:"user_name,omitempty"`
	Group     string          `json:"group,omitempty"`
	GroupName string          `json:"group_name,omitempty"`
	Detail    string          `json:"detail,omitempty"`
	Actor     string          `json:"actor,omitempty"`
}

type journalLine struct {
	Last uint64 `json:"last"`
}

// toLine converts types where it can, so that a field which the format lacks does not compile.
func toLine(record queue.Record) (l line, err error) {
	switch r := record.(type) {
	case queue.SourceRecord:
		l.Source = new(sourceLine(r))
	case queue.UserRecord:
		l.User = &userLine{
			Source: r.Source, meta: meta(r.Meta), UserName: r.UserName, ExternalID: r.ExternalID, Emails: r.Emails,
			Active: r.Active, Document: string(r.Document), LastActive: string(r.LastActive), Deleted: r.Deleted,
			Groups: each(r.Groups, func(g queue.GroupName) groupName { return groupName(g) }),
			Purged: r.Purged, RehireHash: r.RehireHash, Standing: r.Standing, FormerUserNames: r.FormerUserNames,
		}
	case queue.GroupRecord:
		l.Group = &groupLine{r.Source, meta(r.Meta), r.DisplayName, r.ExternalID, string(r.Document), r.FormerNames}
	case queue.MemberRecord:
		l.Member = new(memberLine(r))
	case queue.TargetRecord:
		l.Target = &targetLine{target(r.Target), r.LeftOut, r.State}
	case queue.LinkRecord:
		l.Link = new(linkLine(r))
	case queue.GroupLinkRecord:
		l.GroupLink = new(groupLinkLine(r))
	case queue.TaskRecord:
		l.Task = &taskLine{
			Target: r.Target, subject: subject(r.Subject), Lane: r.Lane, Stamp: r.Stamp,
			Since: r.Since, Due: r.Due, Tried: r.Tried, Tries: r.Tries, Attempts: r.Attempts, Cause: r.Cause,
			Refusals: each(r.Refusals, func(r queue.Refusal) refusal { return refusal(r) }),
		}
	case queue.MarkRecord:
		l.Mark = &markLine{r.Target, subject(r.Subject), r.Time}
	case queue.SweepRecord:
		l.Sweep = new(sweepLine(r))
	case queue.PasswordRecord:
		l.Password = &passwordLine{r.Target, sealedPassword(r.SealedPassword)}
	case queue.DriftRecord:
		l.Drift = new(driftLine(r))
	case queue.CredentialRecord:
		l.Credential = new(credentialLine(r.Credential))
	case queue.SourceStateRecord:
		l.SourceState = new(sourceStateLine(r))
	case queue.EventRecord:
		l.Event = new(eventLine(r.Event))
	case queue.JournalRecord:
		l.Journal = new(journalLine(r))
	default:
		err = fmt.Errorf("a backup cannot hold a record of type %T", record)
	}
	return l, err
}

// record returns nil for a line that has none.
func (l line) record() queue.Record {
	switch {
	case l.Source != nil:
		return queue.SourceRecord(*l.Source)
	case l.User != nil:
		return l.User.record()
	case l.Group != nil:
		g := l.Group
		return queue.GroupRecord{Group: queue.Group{
			Meta: queue.Meta(g.meta), Source: g.Source, DisplayName: g.DisplayName, ExternalID: g.ExternalID, Document: document(g.Document), FormerNames: g.FormerNames,
		}}
	case l.Member != nil:
		return queue.MemberRecord(*l.Member)
	case l.Target != nil:
		return queue.TargetRecord{Target: queue.Target(l.Target.target), LeftOut: l.Target.LeftOut, State: l.Target.State}
	case l.Link != nil:
		return queue.LinkRecord(*l.Link)
	case l.GroupLink != nil:
		return queue.GroupLinkRecord(*l.GroupLink)
	case l.Task != nil:
		return l.Task.record()
	case l.Mark != nil:
		return queue.MarkRecord{Target: l.Mark.Target, Mark: queue.Mark{Subject: queue.Subject(l.Mark.subject), Time: l.Mark.Time}}
	case l.Sweep != nil:
		return queue.SweepRecord(*l.Sweep)
	case l.Password != nil:
		return queue.PasswordRecord{Target: l.Password.Target, SealedPassword: queue.SealedPassword(l.Password.sealedPassword)}
	case l.Drift != nil:
		return queue.DriftRecord(*l.Drift)
	case l.Credential != nil:
		return queue.CredentialRecord{Credential: queue.Credential(*l.Credential)}
	case l.SourceState != nil:
		return queue.SourceStateRecord(*l.SourceState)
	case l.Event != nil:
		return queue.EventRecord{Event: queue.Event(*l.Event)}
	case l.Journal != nil:
		return queue.JournalRecord(*l.Journal)
	}
	return nil
}

func (u *userLine) record() queue.UserRecord {
	return queue.UserRecord{RehireHash: u.RehireHash, Person: queue.Person{
		User: queue.User{
			Meta: queue.Meta(u.meta), Source: u.Source, UserName: u.UserName, ExternalID: u.ExternalID, Emails: u.Emails,
			Active: u.Active, Document: document(u.Document), LastActive: document(u.LastActive), Deleted: u.Deleted, Purged: u.Purged,
			Standing: u.Standing, FormerUserNames: u.FormerUserNames,
		},
		Groups: each(u.Groups, func(g groupName) queue.GroupName { return queue.GroupName(g) }),
	}}
}

func (t *taskLine) record() queue.TaskRecord {
	return queue.TaskRecord{Target: t.Target, Task: queue.Task{
		Subject: queue.Subject(t.subject), Lane: t.Lane, Stamp: t.Stamp,
		Since: t.Since, Due: t.Due, Tried: t.Tried, Tries: t.Tries, Attempts: t.Attempts, Cause: t.Cause,
		Refusals: each(t.Refusals, func(r refusal) queue.Refusal { return queue.Refusal(r) }),
	}}
}

func document(text string) []byte {
	if text == "" {
		return nil
	}
	return []byte(text)
}

func each[From, To any](list []From, convert func(From) To) (converted []To) {
	for _, item := range list {
		converted = append(converted, convert(item))
	}
	return converted
}
