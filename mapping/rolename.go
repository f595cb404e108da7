package mapping

import (
	"errors"
	"fmt"
	"strings"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	"github.com/zclconf/go-cty/cty"
	"github.com/zclconf/go-cty/cty/convert"

	"github.com/scimbridge/scimbridge/plugins"
)

// groupType is what role_name can read.
var groupType = cty.Object(map[string]cty.Type{"name": cty.String})

// roleName compiles role_name. It returns nil if the config has none.
func (c *compiler) roleName(mode plugins.GroupMode) *expression {
	written := c.spec.Groups.RoleName
	if written.Source == "" {
		return nil
	}
	// A compiler of its own keeps this expression out of what is read for each user.
	own := &compiler{reads: newUserReads(), ofGroup: true}
	e := own.expression(written)
	c.diags = append(c.diags, own.diags...)
	const advice = `Write an expression of group.name, such as lower(group.name), without quotes around it.`
	switch t := e.preview.Type(); {
	case own.diags.HasErrors():
	case mode == plugins.GroupsOff:
		c.fail(written.Range, `Set mode = "mirror" or "review", or remove role_name.`, "role_name has no effect while groups are off")
	case own.reads.byPath:
		c.fail(written.Range, advice, "role_name cannot read a user's attributes")
	case t != cty.String && t != cty.DynamicPseudoType:
		c.fail(written.Range, advice, "role_name must be text, but this gives %s", kindOf(t))
	case e.constant:
		c.fail(written.Range, advice, "role_name gives every group the same name")
	}
	return e
}

// groupVariable is [checker.variable] for role_name.
func (k *checker) groupVariable(node *hclsyntax.ScopeTraversalExpr) {
	if node.Traversal.RootName() != "group" {
		k.fail(node.Range(), "Put text in double quotes.", "role_name can read only group.name")
		return
	}
	k.descend("group", groupType, node.Traversal[1:])
	k.root.Variables["group"] = cty.UnknownVal(groupType)
}

// RoleName returns the name of the role that goes with a group's name.
func (p GroupPolicy) RoleName(group string) (string, error) {
	if p.roleName == nil {
		return group, nil
	}
	name, err := p.roleName.textIn(groupContext(group))
	if err != nil {
		return "", fmt.Errorf("role_name cannot be worked out for this group: %w", err)
	}
	return name, nil
}

func groupContext(name string) *hcl.EvalContext {
	context := pureContext.NewChild()
	context.Variables = map[string]cty.Value{"group": cty.ObjectVal(map[string]cty.Value{"name": cty.StringVal(name)})}
	return context
}

// textIn returns a result that must be text, without the spaces around it.
func (e *expression) textIn(context *hcl.EvalContext) (string, error) {
	value, err := e.value(&subject{context: context})
	if err != nil {
		return "", err
	}
	text, err := convert.Convert(value, cty.String)
	switch {
	case err != nil || value.Type() == cty.Bool:
		return "", fmt.Errorf("%s gives %s, not text", e.text, kindOf(value.Type()))
	case text.IsNull() || strings.TrimSpace(text.AsString()) == "":
		return "", errors.New(e.text + " gives an empty name")
	}
	return strings.TrimSpace(text.AsString()), nil
}
