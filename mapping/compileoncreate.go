package mapping

import (
	"slices"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	"github.com/zclconf/go-cty/cty"
)

// onCreateKey is the config's key, and the variable by which one of its values reads another.
const onCreateKey = "on_create"

// onCreateRule is an attribute that only a new account gets.
type onCreateRule struct {
	attributeRule
	// secret is set if the value may be a password, and so is never recorded or shown.
	secret bool
}

// counts reports whether the rule has further values to try when one is taken.
func (r onCreateRule) counts() bool { return r.value.calls[uniqueName] || r.value.calls[sequenceName] }

// attributeExpression compiles a value of attributes or of on_create, which have functions of their own.
func (c *compiler) attributeExpression(spec AttributeSpec) *expression {
	c.attribute = &spec
	defer func() { c.attribute = nil }()
	return c.expression(spec.Value)
}

// enterAttributeCall checks a call of a function that not every expression has.
func (k *checker) enterAttributeCall(call *hclsyntax.FunctionCallExpr) {
	k.readsUser, k.checked.calls[call.Name] = true, true
	switch {
	case call.Name == accountName && k.attribute == nil:
		k.fail(call.NameRange, "Who has access cannot depend on another account.", "account() works only in attributes and on_create")
	case call.Name == accountName:
		k.reads.accounts = true
	case k.attribute == nil || !k.attribute.OnCreate:
		k.fail(call.NameRange, "Move the attribute to on_create, so that its value is worked out once.", "%s() works only in on_create", call.Name)
	}
}

// onCreateVariable rewrites on_create.NAME into a single variable.
func (k *checker) onCreateVariable(node *hclsyntax.ScopeTraversalExpr) {
	var names []string
	for _, spec := range k.spec.Attributes {
		if spec.OnCreate && !isUnmapped(spec) {
			names = append(names, spec.Name)
		}
	}
	var step referenceStep
	if len(node.Traversal) > 1 {
		step, _ = stepOf(node.Traversal[1], cty.EmptyObject)
	}
	name, known := knownSpelling(step.name, names)
	switch {
	case k.attribute == nil || !k.attribute.OnCreate:
		k.fail(node.Range(), "A value of on_create is not kept once the account is made.", "only on_create can read on_create")
	case !known:
		k.fail(node.Range(), Advise(step.name, names), "on_create has no value %q", step.name)
	default:
		variable := onCreateKey + "." + name
		k.readsUser, k.root.Variables[variable], k.checked.uses = true, cty.DynamicVal, append(k.checked.uses, name)
		node.Traversal = append(hcl.Traversal{hcl.TraverseRoot{Name: variable, SrcRange: node.Range()}}, node.Traversal[2:]...)
	}
}

// splitOnCreate takes the rules of on_create out, and puts each after those that it reads.
func (c *compiler) splitOnCreate(all []attributeRule) (mapped []attributeRule, ordered []onCreateRule) {
	var left []attributeRule
	for _, rule := range all {
		if rule.spec.OnCreate {
			left = append(left, rule)
		} else {
			mapped = append(mapped, rule)
		}
	}
	for len(left) > 0 {
		next := slices.IndexFunc(left, func(rule attributeRule) bool {
			return !slices.ContainsFunc(left, func(other attributeRule) bool { return slices.Contains(rule.value.uses, other.spec.Name) })
		})
		if next < 0 {
			c.fail(left[0].spec.Range, "", "values of on_create read each other in a circle, so %q cannot be worked out", left[0].Name)
			break
		}
		ordered, left = append(ordered, onCreateRule{attributeRule: left[next]}), slices.Delete(left, next, next+1)
	}
	markSecrets(ordered)
	for _, rule := range ordered {
		c.checkOnCreate(rule)
	}
	return mapped, ordered
}

// markSecrets marks the values that are random or come from env() or file(), and those that are made from them.
// What goes into a login or a unique value is no password, wherever it comes from.
func markSecrets(ordered []onCreateRule) {
	var identifying []string
	for _, rule := range slices.Backward(ordered) {
		if rule.Match || rule.counts() || slices.Contains(identifying, rule.spec.Name) {
			identifying = append(append(identifying, rule.spec.Name), rule.value.uses...)
		}
	}
	for i, rule := range ordered {
		calls := rule.value.calls
		ordered[i].secret = calls[randomName] || calls[bcryptName] ||
			(calls["env"] || calls["file"]) && !slices.Contains(identifying, rule.spec.Name) ||
			slices.ContainsFunc(ordered[:i], func(other onCreateRule) bool {
				return other.secret && slices.Contains(rule.value.uses, other.spec.Name)
			})
	}
}

func (c *compiler) checkOnCreate(rule onCreateRule) {
	at := rule.spec.Range
	switch {
	case rule.secret && (rule.Match || rule.counts()):
		c.fail(at, "A random value is never recorded, so the bridge could not find it again.", "%q cannot be random, as it must tell accounts apart", rule.Name)
	case rule.Match && c.spec.Match == nil:
		c.fail(at, `Name the attributes that show whose an existing account is, as in match = ["email"].`,
			"existing accounts are found by %q, so with it in on_create the target needs match", rule.Name)
	case rule.counts() && !rule.Match && c.description.CannotList != "":
		c.fail(at, "", "free values of %q are found in a listing, which this target cannot make: %s", rule.Name, c.description.CannotList)
	}
}
