// Package ingest stores a source's users and groups with their journal events. It is the one
// way in: for what an IdP pushes, and for what the bridge reads from a directory.
//
// Each function is one write to [queue.Directory], which commits the change with its marks.
// A resource that cannot be stored as it is gives a *scim.Error. The package has no state.
package ingest

import (
	"errors"
	"fmt"
	"net/http"
	"runtime/debug"
	"strings"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/queue"
)

// MaxDocument bounds what is stored of one user or group, in bytes.
const MaxDocument = 1 << 20

// Source writes to one source's part of the store.
type Source struct {
	Directory queue.Directory
	Name      string
	// NestedGroups is set if the source's nested groups count.
	NestedGroups bool
	// SealPassword, if set, turns a password into the bytes for [queue.User.Password].
	// Otherwise passwords are dropped. It must not call the store.
	SealPassword func(password string) []byte
}

// Edit returns a resource's next state, and does not modify current. It may run more than once.
type Edit func(meta queue.Meta, current scim.Resource) (scim.Resource, scim.Outcome, error)

// applyEdit runs an edit on a stored document. The store calls it on a goroutine that all
// writes share, so it turns a panic into this write's error.
func applyEdit(meta queue.Meta, document []byte, edit Edit) (before, after scim.Resource, outcome scim.Outcome, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic while editing %s: %v\n%s", meta.ID, cause, debug.Stack())
		}
	}()
	before, err = scim.Decode(document)
	if err != nil {
		return nil, nil, scim.Outcome{}, err
	}
	after, outcome, err = edit(meta, before)
	return before, after, outcome, err
}

func encodeDocument(r scim.Resource) ([]byte, error) {
	document, err := scim.Encode(r)
	if len(document) > MaxDocument {
		return nil, scim.TooLarge("the resource would be larger than the limit of %d bytes", MaxDocument)
	}
	return document, err
}

// withIgnored adds the event for a request's attributes that had no effect.
func withIgnored(events []queue.Event, outcome scim.Outcome) []queue.Event {
	if len(outcome.Ignored) == 0 {
		return events
	}
	return append(events, queue.Event{Kind: queue.InputIgnored, Detail: "ignored unknown or read-only attributes: " + strings.Join(outcome.Ignored, ", ")})
}

// changeDetail names changed attributes for the journal, without their values.
func changeDetail(names []string) string {
	const most = 30
	if len(names) > most {
		return fmt.Sprintf("changed %s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return "changed " + strings.Join(names, ", ")
}

// nameConflict turns the store's refusal of a name into the client's 409.
func nameConflict(err error, attribute, name string) error {
	if !errors.Is(err, queue.ErrNameTaken) {
		return err
	}
	return &scim.Error{Status: http.StatusConflict, Type: scim.Uniqueness,
		Detail: fmt.Sprintf("the %s %s is already in use; letter case does not tell names apart", attribute, scim.Quote(fmt.Sprintf("%.200s", name)))}
}
