package mapping

import (
	"errors"
	"fmt"
	"strings"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	"github.com/zclconf/go-cty/cty"

	"github.com/scimbridge/scimbridge/plugins"
)

var pureContext = func() *hcl.EvalContext {
	functions := Functions()
	functions[foldName] = foldFunc
	return &hcl.EvalContext{Functions: functions}
}()

// expression is a checked expression.
type expression struct {
	written Expression
	syntax  hclsyntax.Expression
	// text is for messages and canonical for the fingerprint.
	text      string
	canonical string
	// preview is the part of the result that is known without a user. outcomes holds a
	// preview for each branch of a conditional.
	preview  cty.Value
	outcomes []cty.Value
	// constant is set if the preview is the result.
	constant bool
	// loaded is set if the expression uses env() or file(), and so may hold a secret.
	loaded bool
	// calls holds the functions of attributes and of on_create that it calls. uses names the values of on_create that it reads.
	calls map[string]bool
	uses  []string
	// reference or path is set if the expression returns one attribute unchanged.
	reference string
	path      *attrPath
}

// expression compiles one expression. After a mistake its preview is dynamic, so that
// later checks report nothing more.
func (c *compiler) expression(written Expression) *expression {
	e := &expression{written: written, text: oneLine(written.Source), canonical: canonicalForm(written), preview: cty.DynamicVal, loaded: len(written.Loaded) > 0, calls: map[string]bool{}}
	start := written.Range.Start
	if start.Line == 0 {
		start = hcl.InitialPos
	}
	// A heredoc ends only with a newline.
	syntax, diags := hclsyntax.ParseExpression([]byte(written.Source+"\n"), written.Range.Filename, start)
	c.diags = append(c.diags, diags...)
	if diags.HasErrors() {
		return e
	}
	e.syntax = syntax

	before := len(c.diags)
	check := newChecker(c, e, written.Loaded)
	_ = hclsyntax.Walk(syntax, check) // the checker reports to the compiler
	if len(c.diags) > before {
		return e
	}
	c.groupTexts = append(c.groupTexts, groupTextsOf(e.text, check.texts)...)
	e.preview, e.outcomes = check.preview(syntax), check.outcomes(syntax)
	e.constant = !check.readsUser && e.preview.IsWhollyKnown()
	switch syntax := syntax.(type) {
	case *hclsyntax.ScopeTraversalExpr:
		e.reference = syntax.Traversal.RootName()
	case *hclsyntax.FunctionCallExpr:
		if text, known := check.textArgument(syntax, 0); known && syntax.Name == "attr" {
			e.path = new(c.reads.paths[text])
		}
	}
	return e
}

// run evaluates a node. It recovers from panics, because cty panics on unexpected
// values and a user's data must not stop the bridge.
func (e *expression) run(node hclsyntax.Expression, context *hcl.EvalContext) (value cty.Value, diags hcl.Diagnostics) {
	defer func() {
		if recover() != nil {
			value = cty.DynamicVal
			diags = hcl.Diagnostics{{Severity: hcl.DiagError, Summary: "these values cannot be combined", Subject: node.Range().Ptr()}}
		}
	}()
	value, diags = node.Value(context)
	for _, diag := range diags {
		call, isCall := hcl.DiagnosticExtra[hclsyntax.FunctionCallDiagExtra](diag)
		switch {
		case !e.loaded:
		case isCall && call.FunctionCallError() != nil:
			diag.Detail = call.CalledFunctionName() + "() does not take the value that it was given."
		case diag.Summary == "Duplicate object key", diag.Summary == "Inconsistent conditional result types":
			diag.Detail = ""
		}
	}
	return value, diags
}

func (e *expression) value(s *subject) (cty.Value, error) {
	switch {
	case e.constant:
		return e.preview, nil
	case s.err != nil:
		return cty.NilVal, s.err
	}
	value, diags := e.run(e.syntax, s.evalContext())
	if diags.HasErrors() {
		cause := diags[0].Detail
		if cause == "" {
			cause = diags[0].Summary
		}
		return cty.NilVal, fmt.Errorf("%s: %s", e.text, strings.TrimSuffix(strings.Join(strings.Fields(cause), " "), "."))
	}
	if !value.IsWhollyKnown() {
		return cty.NilVal, errors.New(e.text + " has no result")
	}
	return value, nil
}

func (e *expression) holds(s *subject) (bool, error) {
	if s.err != nil {
		return false, s.err
	}
	value, err := e.value(s)
	if err != nil {
		return false, err
	}
	truth, err := truthOf(value)
	if err != nil {
		return false, fmt.Errorf("%s: %w", e.text, err)
	}
	return truth, nil
}

// mapped returns an attribute's value. Plain text bypasses cty, which would normalise
// its Unicode: a login must reach the app exactly as the IdP sent it.
func (e *expression) mapped(s *subject) (plugins.Value, error) {
	if s.err != nil {
		return plugins.Value{}, s.err
	}
	if text, ok := s.texts[e.reference]; ok {
		return plugins.Text(text), nil
	}
	if e.path != nil && (e.path.of == cty.String || e.path.of == cty.DynamicPseudoType) {
		switch data := e.path.first(s.document).(type) {
		case nil:
			return plugins.Value{}, nil
		case string:
			return plugins.Text(data), nil
		}
	}
	value, err := e.value(s)
	if err != nil {
		return plugins.Value{}, err
	}
	return mappedValue(value)
}

// quote shows a result in a message, unless it may hold a secret.
func (e *expression) quote(result string) string {
	if e.loaded {
		return "something else"
	}
	return fmt.Sprintf("%.80q", result)
}
