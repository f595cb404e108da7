package mapping

import (
	"fmt"
	"slices"

	"github.com/zclconf/go-cty/cty"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/plugins"
)

// Candidates are the values that one attribute of on_create can have. No two accounts may share one.
type Candidates struct {
	Name string
	// Recorded is the value of an earlier try at this create, if that should be kept.
	Recorded plugins.Value
	// Counted is set if there is more than one candidate, from unique() or sequence().
	Counted bool
	// Nth returns a candidate, counting from 1.
	Nth func(n int) (plugins.Value, error)
}

// ChooseValues works out the values of on_create, without the secret ones. pick returns a free candidate.
// If keep is set, the link's recorded values stay even if the user has changed since.
func (d *Decision) ChooseValues(current link.Account, keep bool, pick func(Candidates) (plugins.Value, error)) (*link.Chosen, error) {
	if len(d.rules.onCreate) == 0 {
		return nil, nil
	}
	s := newSubject(d.user, &d.rules.reads)
	chosen := &link.Chosen{Basis: d.basis(s), Values: plugins.Attributes{}}
	var recorded plugins.Attributes
	if current.Chosen != nil && (keep || current.Chosen.Basis == chosen.Basis) {
		recorded = current.Chosen.Values
	}
	asRecorded := true
	for _, rule := range d.rules.onCreate {
		if rule.secret {
			continue
		}
		first := &generator{try: 1}
		value, err := d.rules.generate(rule, s, chosen.Values, first)
		// A value may be made from an earlier one that has had to change.
		if kept, has := recorded[rule.Name]; has && (asRecorded || len(rule.value.uses) == 0) {
			value, err = kept, nil
		}
		if err == nil && (first.counted || (rule.Match && !value.IsZero())) {
			candidates := Candidates{Name: rule.Name, Counted: first.counted}
			if kept := recorded[rule.Name]; kept == value || !first.counted {
				candidates.Recorded = value
			}
			candidates.Nth = func(n int) (plugins.Value, error) {
				return d.rules.generate(rule, s, chosen.Values, &generator{try: n})
			}
			value, err = pick(candidates)
		}
		if err != nil {
			return nil, err
		}
		chosen.Values[rule.Name], asRecorded = value, asRecorded && value == recorded[rule.Name]
	}
	return chosen, nil
}

// basis is a digest of what the rules give the user at the first try.
func (d *Decision) basis(s *subject) string {
	values, parts := plugins.Attributes{}, []string{}
	for _, rule := range d.rules.onCreate {
		if !rule.secret {
			values[rule.Name], _ = d.rules.generate(rule, s, values, &generator{try: 1}) // ChooseValues reports an error
			parts = append(parts, rule.Name, values[rule.Name].String())
		}
	}
	return digestOf(parts)
}

// SecretValues works out the secret values of on_create. A random one is another value each time.
func (d *Decision) SecretValues(chosen plugins.Attributes) (plugins.Attributes, error) {
	s, all, secret := newSubject(d.user, &d.rules.reads), Overlay(chosen, nil), plugins.Attributes{}
	for _, rule := range d.rules.onCreate {
		if !rule.secret {
			continue
		}
		value, err := d.rules.generate(rule, s, all, &generator{try: 1})
		if err != nil {
			// The cause may quote the value.
			return nil, plugins.Errorf(plugins.Rejected, "the attribute %s cannot be worked out: %s fails, or gives a value that the target does not take", rule.Name, rule.value.text)
		}
		all[rule.Name], secret[rule.Name] = value, value
	}
	return secret, nil
}

// generate evaluates one rule, given the values of the rules before it.
func (r *Rules) generate(rule onCreateRule, s *subject, earlier plugins.Attributes, g *generator) (plugins.Value, error) {
	extended := *s
	if s.err == nil {
		extended.context = s.evalContext().NewChild()
		extended.context.Functions, extended.context.Variables = g.functions(), map[string]cty.Value{}
		for _, other := range r.onCreate {
			extended.context.Variables[onCreateKey+"."+other.spec.Name] = untypedValue(earlier[other.Name].Any())
		}
	}
	value, err := rule.check(rule.value.mapped(&extended))
	if err != nil {
		return value, &plugins.Error{Class: plugins.Rejected, Err: err}
	}
	return value, nil
}

// ProtectsName reports whether a value of an attribute would give the account a protected name.
func (d *Decision) ProtectsName(attribute string, value plugins.Value) bool {
	return slices.Contains(d.rules.MatchOn, attribute) && d.protects(value.String())
}

// MakesNames reports whether an account's name is worked out only when it is created, so that it says nothing about whose an account is.
func (r *Rules) MakesNames() bool {
	return slices.ContainsFunc(r.MatchOn, func(name string) bool { return slices.Contains(r.OnCreate, name) })
}

// NamedAs returns an account's recorded attributes, with its name in each attribute of on_create that holds one.
func (r *Rules) NamedAs(account plugins.Ref, attributes plugins.Attributes) plugins.Attributes {
	names := plugins.Attributes{}
	for _, name := range r.MatchOn {
		if slices.Contains(r.OnCreate, name) {
			names[name] = plugins.Text(account.Name)
		}
	}
	return Overlay(names, Overlay(nil, attributes))
}

// HeldValue is the name under which a listing has the accounts with this value of a unique attribute.
func HeldValue(attribute string, value plugins.Value) string {
	return fmt.Sprint("held ", attribute, "=", folded(value))
}

// HiddenValue is the name under which a listing has the accounts that do not show a unique attribute.
func HiddenValue(attribute string) string { return "hidden " + attribute }

// HeldValues returns the names of what an account shows of each unique attribute.
func (r *Rules) HeldValues(account plugins.Account) (names []string) {
	for _, name := range r.Unique {
		value, shown := account.Attributes[name]
		if !shown {
			names = append(names, HiddenValue(name))
		}
		for _, text := range value.Strings() {
			names = append(names, HeldValue(name, plugins.Text(text)))
		}
	}
	return names
}

// Reservation returns the digest under which a value of a unique attribute is kept from others for good.
func Reservation(attribute string, value plugins.Value) string {
	return digestOf([]string{HeldValue(attribute, value)})
}

// Reserve returns the link with these values of the unique attributes reserved for its user.
func (r *Rules) Reserve(current link.Account, values plugins.Attributes) link.Account {
	for _, name := range r.Unique {
		for _, text := range folded(values[name]) {
			current.Reserve(Reservation(name, plugins.Text(text)))
		}
	}
	return current
}
