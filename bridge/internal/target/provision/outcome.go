package provision

import (
	"errors"
	"fmt"

	"github.com/scimbridge/scimbridge/bridge/internal/target/dispatch"
	"github.com/scimbridge/scimbridge/bridge/internal/target/store"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/plugin/host"
	"github.com/scimbridge/scimbridge/plugins"
)

// errAgain ends a step early, because what to do next has changed.
var errAgain = errors.New("decide again")

// errAlone ends a step that a shared call has left out.
var errAlone = errors.New("take the step alone")

// waitError ends a step early, because other work has to finish first.
type waitError struct{ cause string }

func (e waitError) Error() string { return e.cause }

func waitFor(format string, args ...any) error { return waitError{fmt.Sprintf(format, args...)} }

// outcomeOf tells the dispatcher how a step has ended.
func outcomeOf(wrote bool, err error) dispatch.Outcome {
	outcome := dispatch.Outcome{Wrote: wrote, Err: err, Crashed: errors.Is(err, host.ErrCrashed)}
	_, waits := errors.AsType[waitError](err)
	switch class := plugins.ClassOf(err); {
	case err == nil:
		outcome.Kind = dispatch.Done
	case errors.Is(err, errAgain):
		outcome.Kind, outcome.Err = dispatch.Again, nil
	case errors.Is(err, errAlone):
		outcome.Kind, outcome.Err = dispatch.Alone, nil
	case store.IsFault(err):
		outcome.Kind = dispatch.StoreFault
	case waits:
		outcome.Kind = dispatch.Wait
	case class == plugins.Throttled:
		outcome.Kind = dispatch.Throttled
	case Refused(err):
		outcome.Kind = dispatch.Refused
	case class == plugins.NotFound, class == plugins.RoleNotFound:
		outcome.Kind = dispatch.SubjectFault
	default:
		outcome.Kind = dispatch.AppFault
	}
	return outcome
}

// Refused reports whether the app answered, and said no.
func Refused(err error) bool {
	class := plugins.ClassOf(err)
	return class == plugins.Conflict || class == plugins.Rejected || class == plugins.NoSeat
}

// Unavailable is the answer to an admin whose request needed a call to the target that failed.
func Unavailable(target string, err error) error {
	return api.Errorf(api.Unavailable, "target %q: %v", target, err)
}
