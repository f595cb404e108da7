package mapping

import (
	"slices"
	"strconv"
	"strings"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	"github.com/zclconf/go-cty/cty"
	"github.com/zclconf/go-cty/cty/convert"

	"github.com/scimbridge/scimbridge/internal/scim"
)

// Unmet is a part of the scope that keeps a user out.
type Unmet struct {
	// Condition is as the config has it, so it shows a call of env() or file() and not its result.
	Condition string
	Values    []UserValue
}

// UserValue is a part of the user that a condition reads. Value is ready to show.
type UserValue struct{ Name, Value string }

// UnmetScope says why an active user is out of scope. It evaluates the scope again, so that delivery does not pay for it.
func (d *Decision) UnmetScope() []Unmet {
	user := d.user
	if !user.Active || user.Deleted || d.desired.scopeErr != nil || d.desired.inScope {
		return nil
	}
	// The conditions see the former names of groups too, and the admin is shown only the present ones.
	e := scopeExplainer{expression: d.rules.scope, shown: newSubject(user, &d.rules.reads)}
	if all := d.rules.withFormerNames(user.Groups); all != nil {
		user.Groups = all
	}
	e.tested = newSubject(user, &d.rules.reads)
	return e.unmet(e.syntax)
}

type scopeExplainer struct {
	*expression
	tested, shown *subject
}

// unmet returns the smallest false parts of a false condition, and nothing for any other condition.
func (e scopeExplainer) unmet(node hclsyntax.Expression) []Unmet {
	if truth, known := e.truth(node); truth || !known {
		return nil
	}
	var parts []Unmet
	if both, ok := withoutParentheses(node).(*hclsyntax.BinaryOpExpr); ok && (both.Op == hclsyntax.OpLogicalAnd || both.Op == hclsyntax.OpLogicalOr) {
		parts = append(e.unmet(both.LHS), e.unmet(both.RHS)...)
	}
	if len(parts) == 0 {
		return []Unmet{{Condition: e.textOf(withoutParentheses(node)), Values: e.valuesIn(node)}}
	}
	return parts
}

func (e scopeExplainer) truth(node hclsyntax.Expression) (truth, known bool) {
	value, diags := e.run(node, e.tested.evalContext())
	if diags.HasErrors() || !value.IsWhollyKnown() {
		return false, false
	}
	truth, err := truthOf(value)
	return truth, err == nil
}

func (e scopeExplainer) textOf(node hclsyntax.Node) string {
	at, start := node.Range(), e.written.Range.Start.Byte
	at.Start.Byte, at.End.Byte = at.Start.Byte-start, at.End.Byte-start
	return oneLine(string(at.SliceBytes([]byte(e.written.Source))))
}

// valuesIn returns what a condition reads of the user. It shows no other result, as that could come from a secret.
func (e scopeExplainer) valuesIn(condition hclsyntax.Expression) (values []UserValue) {
	_ = hclsyntax.VisitAll(condition, func(node hclsyntax.Node) hcl.Diagnostics {
		expr, readsUser := e.readsUser(node)
		if !readsUser {
			return nil
		}
		// What depends on a loop's variable has no value of its own, and fails here.
		if value, diags := e.run(expr, e.shown.evalContext()); !diags.HasErrors() {
			if found := (UserValue{e.textOf(node), e.describe(value)}); !slices.Contains(values, found) {
				values = append(values, found)
			}
		}
		return nil
	})
	return values
}

func (e scopeExplainer) readsUser(node hclsyntax.Node) (hclsyntax.Expression, bool) {
	switch node := node.(type) {
	case *hclsyntax.ScopeTraversalExpr:
		if node.Traversal.RootName() == allGroupNames {
			// The checker has put folded names in place of user.groups.
			return &hclsyntax.ScopeTraversalExpr{Traversal: hcl.Traversal{hcl.TraverseRoot{Name: "user.groups"}}}, true
		}
		_, isReference := e.shown.reads.references[node.Traversal.RootName()]
		return node, isReference
	case *hclsyntax.FunctionCallExpr:
		return node, node.Name == "attr" || node.Name == "attrs"
	}
	return nil, false
}

// describe shows a value much as the config would have it, and says where it leaves something out.
func (e scopeExplainer) describe(value cty.Value) string {
	const maxElements, maxCharacters = 20, 200
	if value.IsNull() || !value.IsKnown() {
		return "not set"
	}
	if value.CanIterateElements() {
		var parts []string
		for key, element := range value.Elements() {
			if len(parts) == maxElements {
				parts = append(parts, "and "+strconv.Itoa(value.LengthInt()-maxElements)+" more")
				break
			}
			part := e.describe(element)
			if !isSequence(value.Type()) {
				part = key.AsString() + " = " + part
			}
			parts = append(parts, part)
		}
		return "[" + strings.Join(parts, ", ") + "]"
	}
	converted, err := convert.Convert(value, cty.String)
	if err != nil {
		return kindOf(value.Type())
	}
	switch text := converted.AsString(); {
	case text == "":
		return "empty"
	case e.revealsLoaded(text):
		return "hidden, as it overlaps with a value from env() or file()"
	case value.Type() != cty.String:
		return text
	case len([]rune(text)) > maxCharacters:
		return strconv.Quote(string([]rune(text)[:maxCharacters]) + "…")
	default:
		return strconv.Quote(text)
	}
}

// revealsLoaded reports whether a user's value would give away a secret, as when user.title != env("X") fails.
func (e scopeExplainer) revealsLoaded(text string) bool {
	text = scim.Fold(text)
	for _, loaded := range e.written.Loaded {
		if loaded.IsNull() || !loaded.IsKnown() || loaded.Type() != cty.String {
			continue
		}
		if secret := scim.Fold(strings.TrimSpace(loaded.AsString())); secret != "" && (strings.Contains(secret, text) || strings.Contains(text, secret)) {
			return true
		}
	}
	return false
}
