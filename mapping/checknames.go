package mapping

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	"github.com/zclconf/go-cty/cty"
)

// variable checks a variable's name. It rewrites a reference such as user.title into a single variable.
func (k *checker) variable(node *hclsyntax.ScopeTraversalExpr) {
	root := node.Traversal.RootName()
	for scope := k.context; scope != k.root; scope = scope.Parent() {
		if local, ok := scope.Variables[root]; ok {
			k.descend(root, local.Type(), node.Traversal[1:])
			return
		}
	}
	if k.ofGroup {
		k.groupVariable(node)
		return
	}
	if root == onCreateKey {
		k.onCreateVariable(node)
		return
	}
	if root != "user" {
		k.unknownVariable(root, node.Range())
		return
	}
	name, ref := k.descend(root, userType, node.Traversal[1:])
	k.readsUser, k.reads.references[name], k.root.Variables[name] = true, ref, cty.UnknownVal(ref.of)
	node.Traversal = hcl.Traversal{hcl.TraverseRoot{Name: name, SrcRange: node.Range()}}
}

// unknownVariable quotes only a name that it recognises. Any other name may be a
// secret that was written without quotes.
func (k *checker) unknownVariable(name string, at hcl.Range) {
	if Suggest(name, []string{"user"}) != "" {
		k.fail(at, `Did you mean "user"?`, "there is no variable %q", name)
	} else if word := strings.ToLower(name); word == "true" || word == "false" || word == "null" {
		k.fail(at, "Write it in lower case.", "%s is not a value", name)
	} else if attribute := Suggest(name, partNames(userType)); attribute != "" {
		k.fail(at, fmt.Sprintf("Did you mean user.%s?", attribute), "there is no variable %q", name)
	} else {
		k.fail(at, "Put text in double quotes, and begin an attribute with user, as in user.title.", "this expression has a word that means nothing here")
	}
}

// quotedReference matches user.NAME or attr(" inside text. It skips an email address,
// and text after an escaped ${.
var quotedReference = regexp.MustCompile(`(?:^|[\s(\[,!]|(?:^|[^$])[{$])(?:user\.(\w+)(?:$|[^\w@-])|attrs?\(["'])`)

// quotedExpression refuses text that was meant as an expression. It would give
// every user the same value, and in a scope the same answer.
func (k *checker) quotedExpression(node *hclsyntax.LiteralValueExpr) {
	if node.Val.Type() != cty.String || node == k.loadedValue {
		return
	}
	for _, match := range quotedReference.FindAllStringSubmatch(node.Val.AsString(), -1) {
		if match[1] == "" || userType.HasAttribute(match[1]) {
			k.fail(node.Range(), `Leave out the quotes, or within text write "${user.title}".`, "this expression is in quotes, so it is the same text for every user")
			return
		}
	}
}

// descend follows a traversal through a type. The result is dynamic after a mistake,
// or where the type has no known parts.
func (k *checker) descend(name string, t cty.Type, traversal hcl.Traversal) (string, reference) {
	var steps []referenceStep
	for _, traverser := range traversal {
		step, ok := stepOf(traverser, t)
		at := traverser.SourceRange()
		switch {
		case t == cty.DynamicPseudoType || t.IsTupleType() || t.IsMapType():
		case ok && t.IsObjectType() && t.HasAttribute(step.name):
			name, t, steps = name+"."+step.name, t.AttributeType(step.name), append(steps, step)
			continue
		case ok && t.IsListType() && step.name == "":
			name, t, steps = fmt.Sprintf("%s[%d]", name, step.index), t.ElementType(), append(steps, step)
			continue
		case t.IsObjectType() && step.name != "":
			k.fail(at, partAdvice(name, step.name, t), "%s has no attribute %q", name, step.name)
		case t.IsListType() && t.ElementType().IsObjectType() && step.name != "":
			k.fail(at, fmt.Sprintf("Write %[1]s[0].%[2]s for the first entry, or %[1]s[*].%[2]s for all.", name, step.name), "%s is a list", name)
		default:
			k.fail(at, "", "%s is %s, and has no such part", name, kindOf(t))
		}
		return name + ".?", reference{of: cty.DynamicPseudoType}
	}
	return name, reference{steps, t}
}

func stepOf(traverser hcl.Traverser, within cty.Type) (referenceStep, bool) {
	switch traverser := traverser.(type) {
	case hcl.TraverseAttr:
		return referenceStep{name: traverser.Name}, true
	case hcl.TraverseIndex:
		if key := traverser.Key; key.Type() == cty.String {
			return referenceStep{name: key.AsString()}, within.IsObjectType()
		} else if key.Type() == cty.Number {
			index, _ := key.AsBigFloat().Int64()
			return referenceStep{index: int(index)}, key.AsBigFloat().IsInt() && int(index) >= 0
		}
	}
	return referenceStep{}, false
}

func partNames(object cty.Type) []string { return slices.Sorted(maps.Keys(object.AttributeTypes())) }

// partAdvice also looks one level down, for user.department and user.givenName.
func partAdvice(owner, given string, object cty.Type) string {
	names := partNames(object)
	if owner != "user" {
		return Advise(given, names)
	}
	if given == "password" {
		return "A password is never stored."
	}
	inner := map[string]string{"firstName": "name.givenName", "lastName": "name.familyName", "surname": "name.familyName",
		"mail": "email", "jobTitle": "title", "userPrincipalName": "userName", "login": "userName"}
	for _, parent := range []string{"name", "enterprise"} {
		for _, name := range partNames(object.AttributeType(parent)) {
			inner[name] = parent + "." + name
		}
	}
	for _, name := range names {
		inner[name] = name
	}
	if name := Suggest(given, slices.Collect(maps.Keys(inner))); name != "" {
		return fmt.Sprintf("Did you mean user.%s?", inner[name])
	}
	return `The attributes are listed in docs/mapping.md; read a custom one with attr("urn:…:name").`
}
