package sql

import (
	"context"
	"math/rand/v2"
	"regexp"
	"time"

	"github.com/scimbridge/scimbridge/plugins"
)

// lockWords matches what the servers say about deadlocks and lock timeouts.
var lockWords = regexp.MustCompile(`(?i)deadlock (found|detected)|was deadlocked|try restarting transaction|lock (wait |request )?time ?out|` +
	`could not (obtain lock|serialize access)|read auto-increment value|database (table )?is locked`)

// unlessLockFault recognises a lock's error that a trigger or a procedure has raised again under a code of its own.
func unlessLockFault(class plugins.Class, err error) plugins.Class {
	if class == plugins.Rejected && lockWords.MatchString(err.Error()) {
		return plugins.TryAgain
	}
	return class
}

const (
	refusalTries = 3
	refusalPause = 50 * time.Millisecond
)

// confirmRefusal believes that a write is refused only if that happens several times. The
// app's own code may swallow a deadlock, or report it in any words, and a refusal is final.
func confirmRefusal(ctx context.Context, try func() (wrote bool, err error)) error {
	wrote, refusal := try()
	if !wrote || plugins.ClassOf(refusal) != plugins.Rejected {
		return refusal
	}
	for range refusalTries - 1 {
		select {
		case <-ctx.Done(): // the next try says so
		case <-time.After(refusalPause + rand.N(refusalPause)):
		}
		// A conflict may be with what the first try has left in a table that cannot roll back.
		if _, err := try(); plugins.ClassOf(err) != plugins.Rejected && plugins.ClassOf(err) != plugins.Conflict {
			return err
		}
	}
	return refusal
}
