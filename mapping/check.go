package mapping

import (
	"maps"
	"regexp"
	"slices"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	"github.com/zclconf/go-cty/cty"
)

// checker finds the mistakes in an expression before any user arrives. It evaluates
// every node with values of which only the types are known. Evaluating only the root
// would skip both branches of a conditional, and the body of a for. The checker also
// rewrites the nodes that read the user, env() and file().
type checker struct {
	*compiler
	checked *expression
	loaded  map[int]cty.Value
	// loadedValue is the literal that replaced the latest env() or file().
	loadedValue *hclsyntax.LiteralValueExpr
	// root has the references; context adds the variables of the enclosing loops.
	root    *hcl.EvalContext
	context *hcl.EvalContext
	loops   []*hclsyntax.ForExpr
	splats  map[*hclsyntax.AnonSymbolExpr]hclsyntax.Expression
	// entered holds, for each open node, how many mistakes were known before it.
	entered []int
	// tries counts the enclosing try() and can(), within which failing is allowed.
	tries     int
	readsUser bool
	// texts holds the expression's literal texts.
	texts []string
}

func newChecker(c *compiler, e *expression, loaded map[int]cty.Value) *checker {
	root := pureContext.NewChild()
	root.Variables, root.Functions = map[string]cty.Value{}, pathFunctions(&c.reads, nil)
	root.Functions[accountName] = accountFunction(nil)
	maps.Copy(root.Functions, new(generator).functions())
	return &checker{compiler: c, checked: e, loaded: loaded, root: root, context: root, splats: map[*hclsyntax.AnonSymbolExpr]hclsyntax.Expression{}}
}

// Enter implements hclsyntax.Walker.
func (k *checker) Enter(node hclsyntax.Node) hcl.Diagnostics {
	k.entered = append(k.entered, len(k.diags))
	switch node := node.(type) {
	case *hclsyntax.FunctionCallExpr:
		k.enterCall(node)
	case *hclsyntax.ForExpr:
		k.loops = append(k.loops, node)
		node.CondExpr = asCondition(node.CondExpr)
	case hclsyntax.ChildScope:
		k.enterLoop(k.loops[len(k.loops)-1])
	case *hclsyntax.SplatExpr:
		k.splats[node.Item] = node.Source
	case *hclsyntax.ConditionalExpr:
		node.Condition = asCondition(node.Condition)
	case *hclsyntax.UnaryOpExpr:
		if node.Op == hclsyntax.OpLogicalNot {
			node.Val = asCondition(node.Val)
		}
	case *hclsyntax.BinaryOpExpr:
		if node.Op == hclsyntax.OpLogicalAnd || node.Op == hclsyntax.OpLogicalOr {
			node.LHS, node.RHS = asCondition(node.LHS), asCondition(node.RHS)
		}
	}
	return nil
}

// Exit implements hclsyntax.Walker.
func (k *checker) Exit(node hclsyntax.Node) hcl.Diagnostics {
	before := k.entered[len(k.entered)-1]
	k.entered = k.entered[:len(k.entered)-1]
	switch node := node.(type) {
	case hclsyntax.ChildScope:
		k.context = k.context.Parent()
	case *hclsyntax.ForExpr:
		k.loops = k.loops[:len(k.loops)-1]
	case *hclsyntax.ScopeTraversalExpr:
		k.variable(node)
	case *hclsyntax.RelativeTraversalExpr:
		k.descend("this value", k.typeOf(node.Source), node.Traversal)
	case *hclsyntax.FunctionCallExpr:
		k.exitCall(node)
	case *hclsyntax.BinaryOpExpr:
		k.checkComparison(node)
		k.replaceOperator(node, len(k.diags) > before)
	case *hclsyntax.LiteralValueExpr:
		k.quotedExpression(node)
		if node.Val.Type() == cty.String && node.Val.IsKnown() && !node.Val.IsNull() {
			k.texts = append(k.texts, node.Val.AsString())
		}
	}
	// Skip a node that contains a mistake, or that mistake would be reported twice.
	if expr, ok := node.(hclsyntax.Expression); ok && len(k.diags) == before && k.tries == 0 {
		_, diags := k.checked.run(expr, k.context)
		k.diags = append(k.diags, diags...)
	}
	return nil
}

func (k *checker) preview(node hclsyntax.Expression) cty.Value {
	value, diags := k.checked.run(node, k.context)
	if diags.HasErrors() {
		return cty.DynamicVal
	}
	return value
}

// outcomes previews each result that conditionals choose from.
func (k *checker) outcomes(node hclsyntax.Expression) []cty.Value {
	whole := k.preview(node)
	if choice, ok := withoutParentheses(node).(*hclsyntax.ConditionalExpr); ok && !whole.IsKnown() {
		return slices.Concat(k.outcomes(choice.TrueResult), k.outcomes(choice.FalseResult))
	}
	return []cty.Value{whole}
}

func withoutParentheses(node hclsyntax.Expression) hclsyntax.Expression {
	if enclosed, ok := node.(*hclsyntax.ParenthesesExpr); ok {
		return withoutParentheses(enclosed.Expression)
	}
	return node
}

func (k *checker) typeOf(node hclsyntax.Expression) cty.Type {
	if item, ok := node.(*hclsyntax.AnonSymbolExpr); ok {
		return k.elementType(k.splats[item])
	}
	return k.preview(node).Type()
}

func (k *checker) elementType(list hclsyntax.Expression) cty.Type {
	if t := k.typeOf(list); t.IsCollectionType() {
		return t.ElementType()
	}
	return cty.DynamicPseudoType
}

func (k *checker) enterLoop(loop *hclsyntax.ForExpr) {
	variables := map[string]cty.Value{loop.ValVar: cty.UnknownVal(k.elementType(loop.CollExpr))}
	if loop.KeyVar != "" {
		variables[loop.KeyVar] = cty.DynamicVal
	}
	k.context = k.context.NewChild()
	k.context.Variables = variables
}

// asCondition lets a custom attribute, which is "" when unset, serve as a boolean.
func asCondition(node hclsyntax.Expression) hclsyntax.Expression {
	call, ok := withoutParentheses(node).(*hclsyntax.FunctionCallExpr)
	if !ok || call.Name != "attr" {
		return node
	}
	converted := *call
	converted.Name, converted.Args, converted.ExpandFinal = "tobool", []hclsyntax.Expression{call}, false
	return &converted
}

func (k *checker) enterCall(call *hclsyntax.FunctionCallExpr) {
	switch call.Name {
	case "try", "can":
		k.tries++
	case "attr", "attrs":
		k.readsUser, k.reads.byPath = true, true
	case accountName, uniqueName, sequenceName, randomName, bcryptName:
		k.enterAttributeCall(call)
	case "env", "file":
		k.checked.calls[call.Name] = true
		value, ok := k.loaded[call.Range().Start.Byte]
		if !ok {
			k.fail(call.NameRange, "", "%s() can be used only in the config file", call.Name)
			value = cty.DynamicVal
		}
		// try() passes its one argument on, even an unknown one.
		k.tries++
		call.Name, call.ExpandFinal = "try", false
		literal := &hclsyntax.LiteralValueExpr{Val: value, SrcRange: call.Range()}
		call.Args, k.loadedValue = []hclsyntax.Expression{literal}, literal
	default:
		if _, known := pureContext.Functions[call.Name]; !known {
			names := append(slices.Collect(maps.Keys(Functions())), "attr", "attrs", "env", "file", accountName, uniqueName, sequenceName, randomName, bcryptName)
			advice := Advise(call.Name, names)
			if advice == "" {
				advice = "The functions are listed in docs/mapping.md."
			}
			k.fail(call.NameRange, advice, "there is no function %q", call.Name)
		}
	}
}

func (k *checker) exitCall(call *hclsyntax.FunctionCallExpr) {
	switch call.Name {
	case "try", "can":
		k.tries--
	case "attr", "attrs":
		if text, known := k.textArgument(call, 0); known {
			if path, err := k.reads.path(text); err != nil {
				k.fail(call.Args[0].Range(), "", "%s() has a bad path: %v", call.Name, err)
			} else {
				// A connector's default has no file.
				path.configured = k.reads.paths[text].configured || call.Range().Filename != ""
				k.reads.paths[text] = path
			}
		}
	}
	if text, known := k.textArgument(call, 1); known && call.Name == "replace" && slashedPattern.MatchString(text) {
		k.fail(call.Args[1].Range(), "Use regexreplace(), without the slashes.", "replace() takes plain text, not a regular expression")
	}
	if call.Name == "contains" && len(call.Args) == 2 {
		k.checkContains(call)
	}
	if at, takesPattern := patternArgument[call.Name]; takesPattern {
		if pattern, known := k.textArgument(call, at); known {
			if _, err := compilePattern(pattern); err != nil {
				k.fail(call.Args[at].Range(), "The syntax is RE2, which has no lookaround and no backreferences.",
					"%s() has a bad regular expression: %v", call.Name, err)
			}
		}
	}
}

// slashedPattern is how Terraform's replace() is given a regular expression.
var slashedPattern = regexp.MustCompile(`^/.*[\\\[^$*+|].*/$`)

// textArgument returns an argument that is the same text for every user.
func (k *checker) textArgument(call *hclsyntax.FunctionCallExpr, at int) (string, bool) {
	if at >= len(call.Args) {
		return "", false
	}
	value := k.preview(call.Args[at])
	if !value.IsKnown() || value.IsNull() || value.Type() != cty.String {
		return "", false
	}
	return value.AsString(), true
}
