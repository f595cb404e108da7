package provision

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/bridge/internal/target/dispatch"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// update sends changed values. An error seldom says which of them it is about,
// so after a failure each is sent alone, and only those that fail again are held back.
func (u *UserSync) update(ctx context.Context, step mapping.Step) error {
	err := u.sendUpdate(ctx, step.Changed)
	switch class := plugins.ClassOf(err); {
	case err == nil || ctx.Err() != nil || len(step.Changed) == 0:
		return err
	case class == plugins.Conflict || class == plugins.Rejected:
		return u.afterRefusedUpdate(ctx, step, err)
	case outcomeOf(false, err).Kind == dispatch.AppFault:
		return u.afterUpdateFault(ctx, step, err)
	}
	return err
}

func (u *UserSync) sendUpdate(ctx context.Context, changed plugins.Attributes) error {
	request := plugins.UpdateRequest{
		Account: u.Link.Ref, Changed: changed, Attributes: mapping.WholeAccount(u.Link, changed),
		Previous: u.Link.Attributes, Finish: u.Link.Unfinished,
	}
	write := mapping.Write{Step: mapping.Step{Op: mapping.Update, Changed: changed}}
	err := u.write(ctx, write, func(app AppWriter) (plugins.Result, error) {
		result, err := app.Update(ctx, request)
		if err == nil && slices.ContainsFunc(fieldsOf(changed), func(name string) bool { return slices.Contains(result.Unwritten, name) }) {
			err = plugins.Errorf(plugins.Rejected, "%s", cmp.Or(result.Notice, "the connector has no way to write it"))
		}
		return result, err
	})
	if err != nil {
		return err
	}
	u.Journal(queue.AttributesUpdated, cmp.Or(strings.Join(fieldsOf(changed), ", "), "finished the account"))
	return nil
}

func fieldsOf(values plugins.Attributes) []string { return slices.Sorted(maps.Keys(values)) }

func (u *UserSync) afterRefusedUpdate(ctx context.Context, step mapping.Step, cause error) error {
	name := fieldsOf(step.Changed)[0]
	wants, _ := u.p.rules.Wants(step.Changed, cause)
	mayBeTaken := len(wants) > 0
	if step.Field == "" {
		if err := u.separate(ctx, step.Changed); err != nil {
			return err
		}
		// Another user may have freed the value just now, before it was on record as wanted.
		if len(step.Changed) > 1 || mayBeTaken {
			return errAgain
		}
	}
	if mayBeTaken {
		cause = u.resolveTakenValue(ctx, name, cause)
	}
	if class := plugins.ClassOf(cause); class != plugins.Conflict && class != plugins.Rejected {
		return cause
	}
	return u.refuseValue(ctx, name, cause)
}

// afterUpdateFault is for a fault that looks transient, as some apps answer 500 to a value that they do not take.
func (u *UserSync) afterUpdateFault(ctx context.Context, step mapping.Step, cause error) error {
	name := step.Field
	if name == "" {
		if u.attempt.Task.Attempts == 0 {
			return cause
		}
		return cmp.Or(u.separate(ctx, step.Changed), cause)
	}
	fault := u.Link.FieldFaults[name]
	fault.Faults++
	u.Link.SetFieldFault(name, fault)
	if wants, _ := u.p.rules.Wants(step.Changed, cause); len(wants) > 0 {
		if circle, err := u.swapIfCircle(ctx, name, cause); (circle || err != nil) && !errors.Is(err, cause) {
			return err
		}
	}
	if fault.OthersLanded && fault.Faults >= mapping.MaxFieldFaults && !u.attempt.Outage {
		return u.refuseValue(ctx, name, &plugins.Error{Class: plugins.Rejected, Err: cause})
	}
	return cannotChange(name, cause)
}

func cannotChange(name string, cause error) error {
	return fmt.Errorf("cannot change %s: %w", name, cause)
}

// separate has each of the values sent alone from now on.
func (u *UserSync) separate(ctx context.Context, values plugins.Attributes) error {
	found, err := u.readFields(ctx, fieldsOf(values)...)
	for name, value := range values {
		u.Link.SetFieldFault(name, link.FieldFault{Value: value, Wants: mapping.Digests(value), Found: found[name]})
	}
	return err
}

// readFields returns what the app shows of the account. An app that cannot show it is no reason to fail.
func (u *UserSync) readFields(ctx context.Context, names ...string) (plugins.Attributes, error) {
	account, err := u.readAccount(ctx, names...)
	if plugins.ClassOf(err) == plugins.Throttled {
		return nil, err
	}
	return account.Attributes, nil
}

// refuseValue holds one value back until it changes, or something else gives reason to try it again.
func (u *UserSync) refuseValue(ctx context.Context, name string, cause error) error {
	if err := u.undoTemporary(ctx, name, cause); err != nil {
		return err
	}
	found, err := u.readFields(ctx, name)
	if err != nil {
		return err
	}
	fault := u.Link.FieldFaults[name]
	switch actual, shown := found[name]; {
	case shown && actual.String() == fault.Value.String():
		u.Link = u.Decision.Arrived(u.Link, plugins.Attributes{name: fault.Value})
		return errAgain
	case shown && actual.String() == u.Link.Attributes[name].String() && !slices.Contains(u.p.rules.MatchOn, name):
		// Nothing has to be sent if the user changes back. A name stays unconfirmed,
		// so that the account is still known if an admin finishes the rename by hand.
		u.Link = u.Decision.Arrived(u.Link, plugins.Attributes{name: u.Link.Attributes[name]})
	}
	cause = cannotChange(name, cause)
	if fault.Temporary {
		cause = fmt.Errorf("%w; the account still has the temporary value %q", cause, u.Link.Attributes[name])
	}
	u.Link = u.Decision.RefusedValue(u.Link, name, cause)
	return cause
}
