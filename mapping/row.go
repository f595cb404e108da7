package mapping

import (
	"fmt"
	"slices"
	"strings"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	"github.com/zclconf/go-cty/cty"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/plugins"
)

// RowRules are a source's attributes and groups: expressions over a user's record, which they see as row.
type RowRules struct {
	Attributes []RowAttribute
	// Fields are the names that the expressions look up in row, sorted.
	Fields []string
	// Fingerprint changes when the meaning of any expression may have.
	Fingerprint string
	groups      *rowExpression
}

// RowAttribute sets one SCIM path.
type RowAttribute struct {
	Path scim.Path
	// Fingerprint is that of this expression alone.
	Fingerprint string
	value       *rowExpression
}

type rowExpression struct {
	expression
	// field is set if the expression returns one field unchanged.
	field string
}

// Row is a record's fields, ready for the expressions.
type Row struct {
	fields  plugins.Attributes
	context *hcl.EvalContext
}

// CompileRows checks a source's expressions. It returns either the rules or every mistake in them.
func CompileRows(users *scim.ResourceType, attributes []AttributeSpec, groups Expression) (*RowRules, hcl.Diagnostics) {
	c, rules := &compiler{reads: newUserReads()}, &RowRules{}
	for _, spec := range attributes {
		value := c.rowExpression(spec.Value, rules)
		path, err := users.ParsePath(spec.Name)
		root, _, _ := strings.Cut(strings.ReplaceAll(path.String(), "[", "."), ".")
		switch {
		case err != nil:
			c.fail(spec.Range, `Name a SCIM attribute, such as userName, name.givenName, emails or department.`, "%s is not an attribute of a user", scim.Quote(spec.Name))
		case root == "groups":
			c.fail(spec.Range, "Write groups = […] beside attributes.", "groups is not set among the attributes")
		case slices.Contains([]string{"id", "meta", "schemas", "password"}, root):
			c.fail(spec.Range, "A person's id in the directory is externalId.", "a source cannot set %s", root)
		case slices.ContainsFunc(rules.Attributes, func(other RowAttribute) bool { return other.Path.String() == path.String() }):
			c.fail(spec.Range, "Remove one of the two.", "the attribute %s is there twice", path)
		default:
			rules.Attributes = append(rules.Attributes, RowAttribute{Path: path, Fingerprint: value.canonical, value: value})
			rules.Fingerprint += path.String() + "=" + value.canonical + "\n"
		}
	}
	if groups.Source != "" {
		rules.groups = c.rowExpression(groups, rules)
		rules.Fingerprint += rules.groups.canonical
	}
	if c.diags.HasErrors() {
		return nil, c.diags
	}
	rules.Fields = slices.Compact(slices.Sorted(slices.Values(rules.Fields)))
	return rules, nil
}

// rowExpression compiles one expression, and adds the fields that it reads to the rules.
func (c *compiler) rowExpression(written Expression, rules *RowRules) *rowExpression {
	e := &rowExpression{expression: expression{text: oneLine(written.Source), canonical: canonicalForm(written), loaded: len(written.Loaded) > 0}}
	before := len(c.diags)
	syntax, diags := hclsyntax.ParseExpression([]byte(written.Source+"\n"), written.Range.Filename, written.Range.Start)
	c.diags = append(c.diags, diags...)
	if diags.HasErrors() {
		return e
	}
	const advice = `Read a field as in row["Work email"], and put other text in double quotes.`
	for _, variable := range syntax.Variables() {
		var field referenceStep
		if len(variable) > 1 {
			field, _ = stepOf(variable[1], cty.EmptyObject)
		}
		switch {
		case variable.RootName() != "row":
			c.fail(variable.SourceRange(), advice, "a source's expression can read only row")
		case field.name == "":
			c.fail(variable.SourceRange(), advice, "row needs a field's name in quotes")
		default:
			rules.Fields = append(rules.Fields, field.name)
			if _, plain := syntax.(*hclsyntax.ScopeTraversalExpr); plain && len(variable) == 2 {
				e.field = field.name
			}
		}
	}
	if len(c.diags) > before {
		return e
	}
	e.syntax = syntax
	compared := comparedOperands(syntax)
	check := newChecker(c, &e.expression, written.Loaded)
	check.context = check.root.NewChild()
	check.context.Variables = map[string]cty.Value{"row": cty.DynamicVal}
	_ = hclsyntax.Walk(syntax, check) // the checker reports to the compiler
	if check.readsUser {
		c.fail(written.Range, advice, "a source's expression can read only row")
	}
	// People type these values. A status of "ACTIVE" must not end someone's access, nor "left" keep it.
	for _, operand := range compared {
		at := (*operand).Range()
		*operand = &hclsyntax.FunctionCallExpr{Name: foldName, Args: []hclsyntax.Expression{*operand}, NameRange: at, CloseParenRange: at}
	}
	return e
}

// comparedOperands returns the places of the operands of ==, != and contains(), except a null.
func comparedOperands(syntax hclsyntax.Expression) (operands []*hclsyntax.Expression) {
	_ = hclsyntax.VisitAll(syntax, func(node hclsyntax.Node) hcl.Diagnostics { // this visitor returns none
		if op, ok := node.(*hclsyntax.BinaryOpExpr); ok && (op.Op == hclsyntax.OpEqual || op.Op == hclsyntax.OpNotEqual) {
			operands = append(operands, &op.LHS, &op.RHS)
		} else if call, ok := node.(*hclsyntax.FunctionCallExpr); ok && call.Name == "contains" && len(call.Args) == 2 {
			operands = append(operands, &call.Args[0], &call.Args[1])
		}
		return nil
	})
	return slices.DeleteFunc(operands, func(operand *hclsyntax.Expression) bool {
		literal, ok := (*operand).(*hclsyntax.LiteralValueExpr)
		return ok && literal.Val.IsNull()
	})
}

// Row prepares a record's fields. A field that it lacks is "".
func (r *RowRules) Row(fields plugins.Attributes) Row {
	values := make(map[string]cty.Value, len(r.Fields))
	for _, name := range r.Fields {
		values[name] = untypedValue(fields[name].Any())
	}
	context := pureContext.NewChild()
	context.Variables = map[string]cty.Value{"row": cty.ObjectVal(values)}
	return Row{fields, context}
}

// Value works out the attribute for a record.
func (a RowAttribute) Value(row Row) (plugins.Value, error) { return a.value.evaluate(row) }

// HasGroups reports whether the config names the users' groups.
func (r *RowRules) HasGroups() bool { return r.groups != nil }

// Groups returns the names of a record's groups. It flattens lists in the list, and leaves out blank names.
func (r *RowRules) Groups(row Row) ([]string, error) {
	if r.groups == nil {
		return nil, nil
	}
	value, err := r.groups.evaluate(row)
	if err != nil {
		return nil, err
	}
	var names []string
	for open := []any{value.Any()}; len(open) > 0; open = open[1:] {
		switch item := open[0].(type) {
		case []any:
			open = append(open, item...)
		case bool, map[string]any:
			return nil, fmt.Errorf("%s: a group's name must be text", r.groups.text)
		default:
			if name := strings.TrimSpace(textOf(item)); name != "" {
				names = append(names, name)
			}
		}
	}
	return names, nil
}

// evaluate passes a plain field by cty, which would normalise its Unicode.
func (e *rowExpression) evaluate(row Row) (plugins.Value, error) {
	if e.field != "" {
		return row.fields[e.field], nil
	}
	value, diags := e.run(e.syntax, row.context)
	if diags.HasErrors() {
		cause := diags[0].Detail
		if cause == "" {
			cause = diags[0].Summary
		}
		return plugins.Value{}, fmt.Errorf("%s: %s", e.text, strings.TrimSuffix(strings.Join(strings.Fields(cause), " "), "."))
	}
	if !value.IsWhollyKnown() {
		return plugins.Value{}, fmt.Errorf("%s has no result", e.text)
	}
	return mappedValue(value)
}
