package mapping

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/hcl/v2"
	"github.com/zclconf/go-cty/cty"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/plugins"
)

// expressions are the parts of the rules that are evaluated for each user.
type expressions struct {
	scope      *expression
	attributes []attributeRule
	dates      dateRules
	// onCreate has each rule after those that it reads.
	onCreate     []onCreateRule
	onDeactivate *expression
	onDelete     *expression
	// actions are the actions that the connector supports, the least destructive first.
	actions []plugins.Action
	protect *expression
	// defaultProtect is the connector's list, in scim.Fold form.
	defaultProtect []string
	licenses       map[string]*expression
	// reads holds the parts of the user that any expression refers to.
	reads userReads
	// groupTexts holds the texts of the expressions that read the user's groups.
	groupTexts []groupText
}

type attributeRule struct {
	plugins.Attribute
	spec  AttributeSpec
	value *expression
}

// compiler collects every mistake in a Spec.
type compiler struct {
	spec        Spec
	description plugins.Description
	// attribute is set while the value of one is compiled.
	attribute *AttributeSpec
	// ofGroup is set for an expression that reads a group in place of a user.
	ofGroup    bool
	reads      userReads
	groupTexts []groupText
	diags      hcl.Diagnostics
}

// Compile merges a target's rules with its connector's defaults. It returns either the
// rules or every mistake in them.
func Compile(spec Spec, description plugins.Description) (*Rules, hcl.Diagnostics) {
	c := &compiler{spec: spec, description: description, reads: newUserReads()}
	rules := &Rules{Groups: c.groupPolicy(), Pools: map[link.Pool]int{}}
	rules.scope, rules.Scope = c.condition("scope", spec.Scope), oneLine(spec.Scope.Source)
	rules.dates = c.dateRules()
	rules.attributes, rules.onCreate = c.splitOnCreate(c.attributeRules())
	rules.MatchBy = c.matchBy(rules.attributes)
	rules.actions = c.availableActions()
	rules.onDeactivate = c.action("on_deactivate", spec.OnDeactivate, description.OnDeactivate)
	rules.onDelete = c.action("on_delete", spec.OnDelete, description.OnDelete)
	rules.protect, rules.defaultProtect = c.protectRule(), foldedNames(description.Protect)
	rules.DeleteAfter, rules.ForwardPassword = c.deleteAfter(), c.forwardPassword()
	rules.Groups.include, rules.Groups.exclude = c.groupFilter(rules.Groups.Mode, spec.Groups.Include), c.groupFilter(rules.Groups.Mode, spec.Groups.Exclude)
	c.limitPool(rules.Pools, link.Seats, spec.Seats)
	rules.licenses = c.licenseRules(rules.Pools)
	if c.diags.HasErrors() {
		return nil, c.diags
	}

	rules.reads, rules.groupTexts, rules.CanDisable = c.reads, c.groupTexts, description.CannotDisable == ""
	rules.invites = description.Invites
	rules.Licenses = slices.Sorted(maps.Keys(rules.licenses))
	rules.nameAttributes()
	rules.ownMatching, rules.kinds = description.OwnMatching, rules.classifyAttributes()
	rules.Fingerprint = fingerprint(rules, description)
	return rules, c.diags
}

// Check finds the mistakes that do not depend on the connector. It is for a target
// whose connector cannot be opened.
func Check(spec Spec) hcl.Diagnostics {
	c := &compiler{spec: spec, reads: newUserReads()}
	c.condition("scope", spec.Scope)
	c.dateRules()
	for _, attribute := range spec.Attributes {
		if !isUnmapped(attribute) {
			c.attributeExpression(attribute)
		}
	}
	c.action("on_deactivate", spec.OnDeactivate, "")
	c.action("on_delete", spec.OnDelete, "")
	c.protectRule()
	c.groupMap()
	c.groupMode()
	c.roleName("")
	if ungrouped := spec.Groups.Ungrouped; ungrouped != nil {
		choose(c, "ungrouped", ungrouped, plugins.UngroupedAlways, plugins.UngroupedAutomatic, plugins.UngroupedManual)
	}
	for _, license := range spec.Licenses {
		c.condition("when", license.When)
	}
	return c.diags
}

func (c *compiler) fail(at hcl.Range, advice, format string, args ...any) {
	c.diags = append(c.diags, &hcl.Diagnostic{Severity: hcl.DiagError, Summary: fmt.Sprintf(format, args...), Detail: advice, Subject: &at})
}

// condition compiles a test of the user. If the config has none, the test is true for every user.
func (c *compiler) condition(key string, written Expression) *expression {
	if written.Source == "" {
		written.Source = "true"
	}
	e := c.expression(written)
	if e.preview.IsKnown() {
		if _, err := truthOf(e.preview); err == nil && !e.preview.RawEquals(cty.StringVal("")) {
			return e
		}
	} else if t := e.preview.Type(); t == cty.Bool || t == cty.DynamicPseudoType {
		return e
	}
	c.fail(written.Range, `Write a test without quotes around it, such as user.title != "" or contains(user.groups, "Staff").`,
		"%s must be true or false, but this gives %s", key, kindOf(e.preview.Type()))
	return e
}

func (c *compiler) protectRule() *expression {
	written := c.spec.Protect
	if written.Source == "" {
		written.Source = "false"
	}
	e := c.expression(written)
	const advice = `Write a list such as ["admin"], or a test such as user.userType == "Service".`
	if t := e.preview.Type(); t != cty.Bool && t != cty.DynamicPseudoType && !isSequence(t) || e.preview.IsNull() {
		c.fail(written.Range, advice, "protect must be a list of names or a test, but this gives %s", kindOf(t))
	} else if isSequence(t) && e.preview.IsWhollyKnown() {
		if _, err := namesOf(e.preview); err != nil {
			c.fail(written.Range, advice, "protect: %v", err)
		}
	}
	return e
}

func (c *compiler) whyUnsupported(action plugins.Action) string {
	if action == plugins.Delete {
		return c.description.CannotDelete
	}
	return c.description.CannotDisable
}

func (c *compiler) availableActions() []plugins.Action {
	return slices.DeleteFunc([]plugins.Action{plugins.Disable, plugins.Delete}, func(action plugins.Action) bool {
		return c.whyUnsupported(action) != ""
	})
}

func (c *compiler) action(key string, written Expression, fallback plugins.Action) *expression {
	byDefault := ""
	if written.Source == "" {
		if fallback == "" {
			fallback = plugins.Disable
		}
		written, byDefault = Expression{Source: fmt.Sprintf("%q", fallback), Range: c.spec.Range}, " by default"
	}
	e := c.expression(written)
	for _, outcome := range e.outcomes {
		if !outcome.IsKnown() && (outcome.Type() == cty.String || outcome.Type() == cty.DynamicPseudoType) {
			continue
		}
		if outcome.Type() != cty.String || outcome.IsNull() {
			c.fail(written.Range, "", `%s must be "disable" or "delete", but this gives %s`, key, kindOf(outcome.Type()))
			continue
		}
		action := choose(c, key, &Written[string]{outcome.AsString(), written.Range}, plugins.Disable, plugins.Delete)
		if reason := c.whyUnsupported(action); action != "" && reason != "" {
			advice := ""
			if others := c.availableActions(); len(others) > 0 {
				advice = fmt.Sprintf("Or else set %s = %q.", key, others[0])
			}
			c.fail(written.Range, advice, "%s is %q%s, which this target cannot do: %s", key, action, byDefault, reason)
		}
	}
	return e
}

func (c *compiler) deleteAfter() time.Duration {
	written := c.spec.DeleteAfter
	if written == nil {
		return 0
	}
	if reason := cmp.Or(c.description.CannotDelete, c.description.CannotDisable); reason != "" {
		c.fail(written.Range, "Remove delete_after.", "delete_after deletes disabled accounts, which this target cannot do: %s", reason)
	}
	return written.Value
}

func (c *compiler) forwardPassword() bool {
	written := c.spec.ForwardPassword
	if written == nil || !written.Value {
		return false
	}
	if reason := c.description.CannotSetPassword; reason != "" {
		c.fail(written.Range, "Remove forward_password.", "this target cannot take passwords: %s", reason)
	}
	return true
}

// groupFilter returns nil only if the list was not written.
func (c *compiler) groupFilter(mode plugins.GroupMode, written *Written[[]string]) []string {
	if written == nil {
		return nil
	}
	if mode == plugins.GroupsOff {
		c.fail(written.Range, `Set mode = "mirror" or "review", or remove the list.`, "a list of groups has no effect while groups are off")
	}
	return append([]string{}, foldedNames(written.Value)...)
}

func (c *compiler) limitPool(pools map[link.Pool]int, pool link.Pool, seats *Written[int]) {
	switch {
	case seats == nil:
	case seats.Value < 0:
		c.fail(seats.Range, "Leave seats out to have no limit.", "seats cannot be negative")
	case c.description.CannotList != "":
		c.fail(seats.Range, "", "seats are counted by listing accounts, which this target cannot do: %s", c.description.CannotList)
	default:
		pools[pool] = seats.Value
	}
}

func (c *compiler) licenseRules(pools map[link.Pool]int) map[string]*expression {
	rules, seen := map[string]*expression{}, map[string]hcl.Range{}
	known := c.description.Licenses
	for _, license := range c.spec.Licenses {
		when := c.condition("when", license.When)
		name, declared := knownSpelling(license.Name, known)
		if !declared {
			name = license.Name
		}
		first, twice := seen[strings.ToLower(name)]
		seen[strings.ToLower(name)] = license.Range
		switch {
		case c.description.CannotLicense != "":
			c.fail(license.Range, "", "this target cannot manage named licences: %s", c.description.CannotLicense)
		case strings.TrimSpace(name) == "":
			c.fail(license.Range, "", "a license block needs the licence's name")
		case !declared && len(known) > 0:
			c.fail(license.Range, Advise(name, known), "this target has no licence %q", name)
		case twice:
			c.fail(license.Range, "Join the two conditions with ||.", "the licence %q already has a block on line %d", name, first.Start.Line)
		default:
			rules[name] = when
			c.limitPool(pools, link.Pool(name), license.Seats)
		}
	}
	return rules
}
