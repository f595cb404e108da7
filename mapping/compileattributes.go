package mapping

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

// attributeRules returns the mapped attributes, sorted by name.
func (c *compiler) attributeRules() []attributeRule {
	declared, written := c.writtenAttributes()
	var rules []attributeRule
	for _, attribute := range declared {
		spec, isWritten := written[attribute.Name]
		if !isWritten {
			spec.Range = c.spec.Range
		}
		rule := attributeRule{Attribute: attribute, spec: spec}
		switch {
		case isWritten && !isUnmapped(spec):
			rule.value = c.attributeExpression(spec)
		case !isWritten && attribute.Default != "":
			rule.value = c.defaultExpression(attribute)
		case attribute.Required:
			c.fail(spec.Range, cmp.Or(attribute.Hint, "Give it an expression in attributes."), "the attribute %q is required, but is not mapped", attribute.Name)
			continue
		default:
			continue
		}
		if preview := rule.value.preview; preview.IsWhollyKnown() {
			if _, err := rule.check(mappedValue(preview)); err != nil {
				c.fail(spec.Range, "", "%v", err)
			} else if rule.Match && rule.value.constant {
				c.fail(spec.Range, "Use a value of the user's, such as user.userName.", "accounts are found by %q, so it cannot be the same for every user", rule.Name)
			}
		}
		rules = append(rules, rule)
	}
	c.checkMatching(declared, written, rules)
	slices.SortFunc(rules, func(a, b attributeRule) int { return strings.Compare(a.Name, b.Name) })
	return rules
}

// nameAttributes fills in the rules' lists of names.
func (r *Rules) nameAttributes() {
	add := func(names *[]string, name string, belongs bool) {
		if belongs {
			*names = addSorted(*names, name)
		}
	}
	for _, rule := range r.attributes {
		add(&r.Attributes, rule.Name, true)
		add(&r.MatchOn, rule.Name, rule.Match)
	}
	for _, rule := range r.onCreate {
		add(&r.OnCreate, rule.Name, true)
		add(&r.MatchOn, rule.Name, rule.Match)
		add(&r.Unique, rule.Name, rule.counts())
		add(&r.Secret, rule.Name, rule.secret)
	}
}

func isUnmapped(spec AttributeSpec) bool { return strings.TrimSpace(spec.Value.Source) == "null" }

// writtenAttributes returns the connector's attributes, followed by the attributes
// that only the config has. It also returns the config's entries, by the attribute's
// declared name.
func (c *compiler) writtenAttributes() ([]plugins.Attribute, map[string]AttributeSpec) {
	declared := slices.Clone(c.description.Attributes)
	names := make([]string, len(declared))
	for i, attribute := range declared {
		names[i] = attribute.Name
	}
	written := map[string]AttributeSpec{}
	for _, spec := range c.spec.Attributes {
		name, known := knownSpelling(spec.Name, names)
		first, twice := written[name]
		switch {
		case twice && spec.OnCreate && !first.OnCreate && isUnmapped(first):
			written[name] = spec
			continue
		case twice:
			c.fail(spec.Range, "Keep one of the two.", "the attribute %q is already mapped on line %d", spec.Name, first.Range.Start.Line)
		case known:
			written[name] = spec
			continue
		case strings.TrimSpace(spec.Name) == "":
			c.fail(spec.Range, "", "an attribute has an empty name")
		case c.description.OtherAttributes:
			declared, names = append(declared, plugins.Attribute{Name: spec.Name}), append(names, spec.Name)
			written[spec.Name] = spec
			continue
		default:
			c.fail(spec.Range, Advise(spec.Name, names), "this target has no attribute %q", spec.Name)
		}
		c.attributeExpression(spec) // report the mistakes in its expression too
	}
	return declared, written
}

// defaultExpression reports a connector's mistake at the target, since a
// default has no line of its own.
func (c *compiler) defaultExpression(attribute plugins.Attribute) *expression {
	before := len(c.diags)
	e := c.attributeExpression(AttributeSpec{Value: Expression{Source: attribute.Default}})
	for _, diag := range c.diags[before:] {
		diag.Summary = fmt.Sprintf("the connector's default for %q is wrong: %s", attribute.Name, diag.Summary)
		diag.Subject, diag.Context = c.spec.Range.Ptr(), nil
	}
	return e
}

// checkMatching refuses to unmap the last attribute that accounts are found by.
// Without it, the bridge would duplicate every existing account.
func (c *compiler) checkMatching(declared []plugins.Attribute, written map[string]AttributeSpec, rules []attributeRule) {
	if slices.ContainsFunc(rules, func(rule attributeRule) bool { return rule.Match }) {
		return
	}
	for _, attribute := range declared {
		if spec, ok := written[attribute.Name]; ok && attribute.Match && !attribute.Required {
			c.fail(spec.Range, "Give it an expression.", "existing accounts are found by %q, so it cannot be left unmapped", attribute.Name)
		}
	}
}

// matchBy returns the config's match, in the attributes' own spelling.
func (c *compiler) matchBy(rules []attributeRule) (names []string) {
	written := c.spec.Match
	if written == nil {
		return nil
	}
	if len(written.Value) == 0 {
		c.fail(written.Range, `Write match = ["email"], or remove it.`, "match names no attribute")
	}
	mapped := make([]string, len(rules))
	for i, rule := range rules {
		mapped[i] = rule.Name
	}
	for _, given := range written.Value {
		name, known := knownSpelling(given, mapped)
		if slices.ContainsFunc(c.spec.Attributes, func(spec AttributeSpec) bool { return spec.OnCreate && strings.EqualFold(spec.Name, given) }) {
			c.fail(written.Range, "Name an attribute that follows the user, such as the email.", "match names %q, which only a new account gets", given)
			continue
		}
		if !known {
			c.fail(written.Range, Advise(given, mapped), "match names %q, which is not a mapped attribute", given)
			continue
		}
		switch rule := rules[slices.Index(mapped, name)]; {
		case slices.Contains(names, name):
			c.fail(written.Range, "", "match names %q twice", name)
		case rule.value.constant:
			c.fail(written.Range, "Use an attribute that tells users apart.", "accounts cannot be found by %q, as it is the same for every user", name)
		case !rule.Match && c.description.CannotList != "":
			c.fail(written.Range, "", "accounts are found by %q in a listing, which this target cannot make: %s", name, c.description.CannotList)
		}
		names = append(names, name)
	}
	return names
}

// check returns the result of the rule's expression, or an error if the connector does
// not accept that value.
func (r attributeRule) check(value plugins.Value, err error) (plugins.Value, error) {
	if err != nil {
		return plugins.Value{}, fmt.Errorf("the attribute %s cannot be worked out: %w", r.Name, err)
	}
	if r.Required && strings.TrimSpace(value.String()) == "" {
		message := fmt.Sprintf("the attribute %s is required, but %s is empty", r.Name, r.value.text)
		if r.Hint != "" {
			message += ". " + r.Hint
		}
		return plugins.Value{}, errors.New(message)
	}
	if len(r.OneOf) == 0 {
		return value, nil
	}
	for _, text := range value.Strings() {
		if !slices.Contains(r.OneOf, text) {
			return plugins.Value{}, fmt.Errorf("the attribute %s must be one of %s, but is %s",
				r.Name, strings.Join(r.OneOf, ", "), r.value.quote(text))
		}
	}
	return value, nil
}
