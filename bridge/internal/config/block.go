package config

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	"github.com/zclconf/go-cty/cty"
	"github.com/zclconf/go-cty/cty/convert"

	"github.com/scimbridge/scimbridge/mapping"
)

// block is an HCL body that is being read. A key or a nested block becomes known when the
// code asks for it. Everything else is reported as unknown at the end.
type block struct {
	*loader
	body *hclsyntax.Body
	// title names the block in messages, and at is its first line.
	title  string
	at     hcl.Range
	keys   []string
	nested []string
}

// readBlock reads a block with decode.
func (l *loader) readBlock(title string, at hcl.Range, body *hclsyntax.Body, decode func(*block)) {
	b := &block{loader: l, body: body, title: title, at: at}
	decode(b)
	for _, unknownItem := range b.unknownItems() {
		l.problems.Add(unknownItem.problem)
	}
}

// unknownItem is a key or a block that does not belong in its block.
type unknownItem struct {
	name    string
	problem *hcl.Diagnostic
}

func (b *block) unknownItems() []unknownItem {
	var found []unknownItem
	add := func(name string, at hcl.Range, advice, format string, args ...any) {
		found = append(found, unknownItem{name, problem(at, advice, format, args...)})
	}
	for name, attribute := range b.body.Attributes {
		if slices.Contains(b.nested, name) {
			add(name, attribute.NameRange, "Leave out the = sign.", "%s is a block, not a key", name)
		} else if !slices.Contains(b.keys, name) {
			add(name, attribute.NameRange, b.advise(name), "%s has no key %q", b.title, name)
		}
	}
	for _, inner := range b.body.Blocks {
		if slices.Contains(b.keys, inner.Type) {
			add(inner.Type, inner.TypeRange, fmt.Sprintf("Put an = sign after %s.", inner.Type), "%s is a key, not a block", inner.Type)
		} else if !slices.Contains(b.nested, inner.Type) {
			add(inner.Type, inner.TypeRange, b.advise(inner.Type), "%s has no block %q", b.title, inner.Type)
		}
	}
	return found
}

func (b *block) known() []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(b.keys, b.nested))))
}

func (b *block) advise(name string) string {
	advice := mapping.Advise(name, b.known())
	if slices.Contains(b.nested, "settings") && (b.body.Attributes["connector"] != nil || !strings.HasPrefix(b.title, "source")) && mapping.Suggest(name, b.known()) == "" {
		advice += " The connector's own keys go in the settings block."
	}
	return advice
}

// key returns what was written for a key, or nil.
func (b *block) key(name string) hclsyntax.Expression {
	b.keys = append(b.keys, name)
	if attribute := b.body.Attributes[name]; attribute != nil {
		return attribute.Expr
	}
	return nil
}

// written reads a key. It is nil if the key is absent or wrong.
func written[T any](b *block, name string, parse parser[T]) *mapping.Written[T] {
	expr := b.key(name)
	if expr == nil {
		return nil
	}
	text, ok := b.textOf(name, expr)
	if !ok {
		return nil
	}
	value, invalid := parse(text)
	if invalid != nil {
		b.problems.Add(invalid.at(expr.Range(), name))
		return nil
	}
	return &mapping.Written[T]{Value: value, Range: expr.Range()}
}

// optional reads a key, and leaves the default in place if it is absent or wrong.
func optional[T any](b *block, name string, parse parser[T], into *T) {
	if value := written(b, name, parse); value != nil {
		*into = value.Value
	}
}

// required is optional, but reports an absent key with the advice.
func required[T any](b *block, name string, parse parser[T], into *T, advice string) {
	if b.body.Attributes[name] == nil {
		b.fail(b.at, advice, "%s needs the key %s", b.title, name)
	}
	optional(b, name, parse, into)
}

// ruleFor reads a key whose expression is evaluated for each user.
func (b *block) ruleFor(name string) mapping.Expression {
	if expr := b.key(name); expr != nil {
		return b.rule(expr)
	}
	return mapping.Expression{}
}

func (l *loader) textOf(name string, expr hclsyntax.Expression) (string, bool) {
	value := l.evaluateKeepingDigits(expr)
	if !value.IsWhollyKnown() {
		return "", false
	}
	text, invalid := asText(value)
	if invalid != nil {
		l.problems.Add(invalid.at(expr.Range(), name))
	}
	return text, invalid == nil
}

// evaluateKeepingDigits is evaluate, but keeps a bare 007 or 1.10 as written. As a number it
// would lose digits when it becomes text.
func (l *loader) evaluateKeepingDigits(expr hclsyntax.Expression) cty.Value {
	value := l.evaluate(expr)
	if _, literal := expr.(*hclsyntax.LiteralValueExpr); literal && value.Type() == cty.Number {
		return cty.StringVal(string(expr.Range().SliceBytes(l.text)))
	}
	return value
}

func asText(value cty.Value) (string, *valueError) {
	if value.IsNull() {
		return "", &valueError{"is null", "Give it a value, or leave it out."}
	}
	text, err := convert.Convert(value, cty.String)
	if err != nil {
		return "", &valueError{summary: "must be a single value, not a list or an object"}
	}
	return text.AsString(), nil
}

// entry is one line of a key's { name = value } object.
type entry struct {
	name  string
	at    hcl.Range
	value hclsyntax.Expression
}

// entries reads such an object in order. Evaluating the object as one value would lose the
// line numbers, and hide duplicate names.
func (b *block) entries(key string) []entry {
	expr := b.key(key)
	if expr == nil {
		return nil
	}
	object, ok := expr.(*hclsyntax.ObjectConsExpr)
	if !ok {
		b.fail(expr.Range(), fmt.Sprintf("Write %s = { name = value }, with one entry on each line.", key), "%s must be an object", key)
		return nil
	}
	var entries []entry
	for _, item := range object.Items {
		at := item.KeyExpr.Range()
		name := string(at.SliceBytes(b.text))
		ok = dottedName.MatchString(name)
		if !ok {
			name, ok = b.textOf("a name in "+key, item.KeyExpr)
		}
		if ok {
			entries = append(entries, entry{name, at, item.ValueExpr})
		}
	}
	return entries
}

var dottedName = regexp.MustCompile(`^[\pL\pN_.-]+$`)

func (b *block) blocks(kind string) []*hclsyntax.Block {
	b.nested = append(b.nested, kind)
	return slices.DeleteFunc(slices.Clone(b.body.Blocks), func(inner *hclsyntax.Block) bool { return inner.Type != kind })
}

// only returns the one unnamed block of a kind, or nil. It reports repeats and names.
func (b *block) only(kind string) *hclsyntax.Block {
	found := b.blocks(kind)
	if len(found) == 0 {
		return nil
	}
	for _, again := range found[1:] {
		b.fail(again.DefRange(), "Merge the two.", "the %s block is already on line %d", kind, found[0].TypeRange.Start.Line)
	}
	if len(found[0].Labels) > 0 {
		b.fail(found[0].DefRange(), fmt.Sprintf("Write %s { … }.", kind), "the %s block takes no name", kind)
	}
	return found[0]
}

// single reads the only block of a kind, if it is there.
func (b *block) single(kind string, decode func(*block)) {
	if inner := b.only(kind); inner != nil {
		b.readBlock("the "+kind+" block", inner.DefRange(), inner.Body, decode)
	}
}

// each reads the blocks of a kind that have a name each, unique in any letter case.
func (b *block) each(kind string, check parser[string], decode func(name string, b *block)) {
	lines := map[string]int{}
	for _, inner := range b.blocks(kind) {
		name, at := strings.Join(inner.Labels, " "), inner.DefRange()
		line, twice := lines[strings.ToLower(name)]
		if len(inner.Labels) != 1 {
			b.fail(at, fmt.Sprintf(`Write %s "name" { … }.`, kind), "the %s block needs exactly one name", kind)
		} else if _, invalid := check(name); invalid != nil {
			b.problems.Add(invalid.at(at, fmt.Sprintf("the %s name %q", kind, name)))
		} else if twice {
			b.fail(at, "Rename or remove one.", "%s %q is already on line %d", kind, name, line)
		} else {
			lines[strings.ToLower(name)] = at.Start.Line
		}
		b.readBlock(fmt.Sprintf("%s %q", kind, name), at, inner.Body, func(b *block) { decode(name, b) })
	}
}

// Names appear in URLs and commands, where a name of only dots would be read as a path.
var plainName = regexp.MustCompile(`^[A-Za-z0-9_.-]{1,64}$`)

func parseName(name string) (string, *valueError) {
	if !plainName.MatchString(name) || strings.Trim(name, ".") == "" {
		return "", &valueError{"is not allowed", "Use up to 64 letters (a to z), digits, hyphens, underscores and dots."}
	}
	return name, nil
}
