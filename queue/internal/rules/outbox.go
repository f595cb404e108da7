package rules

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/queue"
)

// ErrWrongReceipt refuses a receipt that is made up, or another target's.
var ErrWrongReceipt = errors.New("the receipt is not for a page of this target's marks")

// KnownTarget is a target that was ever set.
type KnownTarget struct {
	queue.Target
	// Following is set while it gets marks.
	Following bool
}

// TakesPasswords reports whether passwords wait for the target.
func (t KnownTarget) TakesPasswords() bool { return t.Following && t.Passwords }

// Renames is [queue.Renames] for known targets.
func Renames(known []KnownTarget, targets []queue.Target) (map[string]string, error) {
	records := make([]queue.TargetRecord, len(known))
	for i, target := range known {
		records[i].Target = target.Target
	}
	return queue.Renames(records, targets)
}

// Rename renames one of the known targets in place, and returns the event for that.
func Rename(known []KnownTarget, old, next string) queue.Event {
	target := &known[slices.IndexFunc(known, func(t KnownTarget) bool { return t.Name == old })]
	target.Name, target.PreviousName = next, old
	return queue.Event{Kind: queue.AdminAction, Source: target.Source, Target: next, Detail: fmt.Sprintf("renamed the target from %q", old)}
}

// Follow returns the known targets, with Following set only for the given targets. Known
// targets keep their order, and new targets come last.
func Follow(known []KnownTarget, targets []queue.Target) ([]KnownTarget, error) {
	after := slices.Clone(known)
	for i := range after {
		after[i].Following = false
	}
	for _, target := range targets {
		i := slices.IndexFunc(after, func(known KnownTarget) bool { return known.Name == target.Name })
		switch {
		case i < 0:
			i, after = len(after), append(after, KnownTarget{})
		case after[i].Following:
			return nil, fmt.Errorf("target %q is given twice", target.Name)
		case after[i].Source != target.Source || after[i].Connector != target.Connector:
			return nil, fmt.Errorf("target %q has links made with source %q and connector %q, so it cannot "+
				"change to source %q and connector %q: give the target a new name",
				target.Name, after[i].Source, after[i].Connector, target.Source, target.Connector)
		}
		target.PreviousName = cmp.Or(target.PreviousName, after[i].PreviousName)
		after[i] = KnownTarget{Target: target, Following: true}
	}
	return after, nil
}

// RequireLanes refuses a task that has no lane.
func RequireLanes(tasks []queue.Task) error {
	for _, task := range tasks {
		if task.Lane == "" {
			return fmt.Errorf("the task for %q has no lane", task.Subject.ID)
		}
	}
	return nil
}

// RevocationPending reports whether a user's task, in the given lane, or their link holds a revocation.
func RevocationPending(lane queue.Lane, account link.Account) bool {
	return lane == queue.Revoke || lane == queue.Overdue || !account.RevocationHeld().IsZero()
}

// Link is a user's or a group's link as it is stored.
type Link struct {
	Subject string
	// Held is the id of a user's account.
	Held string
	// JSON is nil for a link that has only its subject.
	JSON []byte
	Sets map[link.Set]time.Time
}

// EncodeLinks encodes the links of a commit.
func EncodeLinks(changes queue.Changes) (accounts, groups []Link, err error) {
	for _, account := range changes.Links {
		stored, err := EncodeAccount(account)
		if err != nil {
			return nil, nil, err
		}
		accounts = append(accounts, stored)
	}
	for _, group := range changes.GroupLinks {
		stored := Link{Subject: group.Group}
		if !group.IsEmpty() {
			stored.JSON, err = json.Marshal(group)
			if err != nil {
				return nil, nil, fmt.Errorf("encode the link of group %s: %w", group.Group, err)
			}
		}
		groups = append(groups, stored)
	}
	return accounts, groups, nil
}

// emptyAccount is the JSON of a link that says nothing.
var emptyAccount, _ = json.Marshal(link.Account{})

// EncodeAccount encodes a user's link.
func EncodeAccount(account link.Account) (Link, error) {
	stored := Link{Subject: account.User, Held: account.Ref.ID, Sets: account.Sets()}
	account.User = ""
	data, err := json.Marshal(account)
	if err != nil {
		return stored, fmt.Errorf("encode the link of user %s: %w", stored.Subject, err)
	}
	if !bytes.Equal(data, emptyAccount) {
		stored.JSON = data
	}
	return stored, nil
}

// Account decodes a user's link.
func (l Link) Account() (account link.Account, err error) {
	if l.JSON != nil {
		err = json.Unmarshal(l.JSON, &account)
	}
	account.User, account.Ref.ID = l.Subject, l.Held
	return account, err
}

// Group decodes a group's link.
func (l Link) Group() (group link.Group, err error) {
	if l.JSON != nil {
		err = json.Unmarshal(l.JSON, &group)
	}
	group.Group = l.Subject
	return group, err
}

// TakenOver returns what is left of a user's link when another takes the account.
func (l Link) TakenOver(purged bool) (Link, error) {
	account, err := l.Account()
	if err != nil {
		return l, err
	}
	account = account.Unlinked()
	if purged {
		account = account.Purged()
	}
	return EncodeAccount(account)
}

// Purged returns a user's link without personal data.
func (l Link) Purged() (Link, error) {
	account, err := l.Account()
	if err != nil {
		return l, err
	}
	return EncodeAccount(account.Purged())
}

// AccountTaken is a [queue.ErrLinkTaken] for an account.
func AccountTaken(account, user string) error {
	return fmt.Errorf("account %q is %w to user %s", account, queue.ErrLinkTaken, user)
}
