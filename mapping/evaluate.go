package mapping

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/zclconf/go-cty/cty"
	"github.com/zclconf/go-cty/cty/convert"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/plugins"
)

// evaluate works out every expression for one user.
//
// A document that does not parse fails the scope and each attribute and
// licence. It fails protect and the actions only if they read the user, so
// that a damaged record does not stand in the way of a revocation.
func (r *Rules) evaluate(user User) desired {
	subject := newSubject(user, &r.reads)
	// A condition sees the former names of groups too. An attribute's value shows only the present ones.
	tested := subject
	if all := r.withFormerNames(user.Groups); all != nil {
		user.Groups = all
		tested = newSubject(user, &r.reads)
	}
	var want desired
	want.inScope, want.scopeErr = r.scope.holds(tested)
	if want.scopeErr != nil {
		want.scopeErr = fmt.Errorf("the scope cannot be worked out: %w", want.scopeErr)
	}
	r.applyDates(user, tested, &want)
	r.desiredAttributes(subject, &want)
	want.onDeactivate, want.onDelete = r.desiredAction(r.onDeactivate, tested), r.desiredAction(r.onDelete, tested)
	want.protectedNames, want.protectedUser, want.protectErr = r.desiredProtection(tested)
	if want.protectErr != nil {
		want.protectErr = fmt.Errorf("protect cannot be worked out: %w", want.protectErr)
		// A leaver still loses access, but an account that may be protected is not destroyed.
		want.onDeactivate, want.onDelete = r.leastDestructiveAction(), r.leastDestructiveAction()
	}
	want.licenses, want.licenseErrs = r.desiredLicenses(tested)
	return want
}

func (r *Rules) desiredAttributes(s *subject, want *desired) {
	want.attributes = make(plugins.Attributes, len(r.attributes))
	for _, rule := range r.attributes {
		s.references = nil
		if value, err := rule.check(rule.value.mapped(s)); err != nil {
			want.attributeErrs = withError(want.attributeErrs, rule.Name, err)
		} else {
			want.attributes[rule.Name] = value
		}
		if s.user.meansUsers(s.references) {
			want.followers = append(want.followers, rule.Name)
		}
	}
}

func (r *Rules) desiredLicenses(s *subject) (map[string]bool, map[string]error) {
	due := make(map[string]bool, len(r.licenses))
	var errs map[string]error
	for name, when := range r.licenses {
		if holds, err := when.holds(s); err != nil {
			errs = withError(errs, name, fmt.Errorf("the condition of the licence %s cannot be worked out: %w", name, err))
		} else {
			due[name] = holds
		}
	}
	return due, errs
}

func withError(errs map[string]error, name string, err error) map[string]error {
	if errs == nil {
		errs = map[string]error{}
	}
	errs[name] = err
	return errs
}

func (r *Rules) desiredAction(e *expression, s *subject) plugins.Action {
	if value, err := e.value(s); err == nil && value.Type() == cty.String && !value.IsNull() {
		if action := plugins.Action(strings.ToLower(value.AsString())); slices.Contains(r.actions, action) {
			return action
		}
	}
	return r.leastDestructiveAction()
}

func (r *Rules) leastDestructiveAction() plugins.Action {
	if len(r.actions) == 0 {
		return plugins.Disable
	}
	return r.actions[0]
}

func (r *Rules) desiredProtection(s *subject) (names []string, user bool, err error) {
	value, err := r.protect.value(s)
	if err != nil {
		return r.defaultProtect, false, err
	}
	if !isSequence(value.Type()) || value.IsNull() {
		user, err = truthOf(value)
		return r.defaultProtect, user, err
	}
	names, err = namesOf(value)
	if err != nil {
		return r.defaultProtect, false, err
	}
	return names, false, nil
}

// namesOf reads a list of names and ids, which may be numbers.
func namesOf(list cty.Value) ([]string, error) {
	names := make([]string, 0, list.LengthInt())
	for _, element := range list.Elements() {
		if element.IsNull() {
			continue
		}
		name, err := convert.Convert(element, cty.String)
		if err != nil || element.Type() == cty.Bool {
			return nil, errors.New("the list holds " + kindOf(element.Type()) + " in place of a name")
		}
		names = append(names, name.AsString())
	}
	return foldedNames(names), nil
}

// foldedNames leaves out empty names, which would protect every account that has none.
func foldedNames(names []string) []string {
	var folded []string
	for _, name := range names {
		if name != "" {
			folded = append(folded, scim.Fold(name))
		}
	}
	return slices.Clip(folded)
}
