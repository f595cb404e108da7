package config

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/hashicorp/hcl/v2/hclsyntax"

	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
)

const maxConcurrency = 256

var parseSeats = between(0, math.MaxInt32)

func (l *loader) target(name string, b *block) {
	target := Target{Name: name, Range: b.at}
	required(b, "connector", nonEmptyText, &target.Connector, `Add a line such as connector = "scim".`)
	if previous := written(b, "previous_name", parseName); previous != nil {
		target.PreviousName, target.previousNameRange = previous.Value, previous.Range
	}
	target.Source = b.targetSource()
	optional(b, "concurrency", between(0, maxConcurrency), &target.Concurrency)
	target.Limits = b.rateLimits()
	target.Rules = b.rules()
	b.safeguards(&target)
	target.settings = b.connectorSettings()
	if target.Connector != "" {
		target.ConnectorRange = b.body.Attributes["connector"].Expr.Range()
		l.config.Targets = append(l.config.Targets, target)
	}
}

// checkPreviousNames finds the mistakes that need no store to see.
func (l *loader) checkPreviousNames() {
	targets := l.config.Targets
	for i, target := range targets {
		if target.PreviousName == "" {
			continue
		}
		first := slices.IndexFunc(targets, func(other Target) bool { return other.PreviousName == target.PreviousName })
		switch {
		case slices.ContainsFunc(targets, func(other Target) bool { return other.Name == target.PreviousName }):
			l.fail(target.previousNameRange, "A target's links can belong to only one target. Remove the old block, or this line.",
				"previous_name %q is still a target in the config", target.PreviousName)
		case first < i:
			l.fail(target.previousNameRange, "A target's links can belong to only one target. Remove one of the two lines.",
				"target %q has previous_name %q too", targets[first].Name, target.PreviousName)
		}
	}
}

func (b *block) targetSource() string {
	names := make([]string, len(b.config.Sources))
	for i, source := range b.config.Sources {
		names[i] = source.Name
	}
	source := written(b, "source", nonEmptyText)
	switch {
	case !b.complete || len(names) == 0:
	case source != nil && slices.Contains(names, source.Value):
		return source.Value
	case source != nil:
		b.fail(source.Range, mapping.Advise(source.Value, names), "there is no source %q", source.Value)
	case b.body.Attributes["source"] != nil:
	case len(names) == 1:
		return names[0]
	default:
		b.fail(b.at, "Set source to one of: "+strings.Join(names, ", ")+".", "%s must name its source, since there are several", b.title)
	}
	return ""
}

func (b *block) rateLimits() plugins.Limits {
	var limits plugins.Limits
	b.single("rate_limit", func(b *block) {
		optional(b, "reads", parseLimit, &limits.Reads)
		optional(b, "writes", parseLimit, &limits.Writes)
	})
	return limits
}

func (b *block) rules() mapping.Spec {
	spec := mapping.Spec{
		Range:           b.at,
		Scope:           b.ruleFor("scope"),
		AccessFrom:      b.ruleFor("access_from"),
		AccessUntil:     b.ruleFor("access_until"),
		TimeZone:        written(b, "time_zone", nonEmptyText),
		OnDeactivate:    b.ruleFor("on_deactivate"),
		OnDelete:        b.ruleFor("on_delete"),
		Protect:         b.ruleFor("protect"),
		Match:           b.names("match"),
		DeleteAfter:     written(b, "delete_after", parseRetention),
		ForwardPassword: written(b, "forward_password", parseBool),
		Seats:           written(b, "seats", parseSeats),
	}
	if forward := spec.ForwardPassword; forward != nil && forward.Value && b.config.PasswordKey == "" {
		b.fail(forward.Range, "Set it to a random text of 16 or more characters, and keep it.",
			"forward_password needs the variable %sPASSWORD_KEY, which seals passwords until they are delivered", variablePrefix)
	}
	for _, key := range []string{"attributes", "on_create"} {
		for _, entry := range b.entries(key) {
			spec.Attributes = append(spec.Attributes, mapping.AttributeSpec{Name: entry.name, Range: entry.at, Value: b.rule(entry.value), OnCreate: key == "on_create"})
		}
	}
	b.single("groups", func(b *block) { spec.Groups = b.groups() })
	// Compile checks the names, since it knows the connector's.
	for _, license := range b.blocks("license") {
		if len(license.Labels) != 1 {
			b.fail(license.DefRange(), `Write license "name" { … }.`, "the license block needs exactly one name")
			continue
		}
		b.readBlock("the license block", license.DefRange(), license.Body, func(b *block) {
			spec.Licenses = append(spec.Licenses, mapping.LicenseSpec{
				Name: license.Labels[0], Range: b.at, Seats: written(b, "seats", parseSeats), When: b.ruleFor("when"),
			})
		})
	}
	return spec
}

func (b *block) groups() mapping.GroupSpec {
	spec := mapping.GroupSpec{
		Mode:          written(b, "mode", anyText),
		RoleName:      b.ruleFor("role_name"),
		Include:       b.names("include"),
		Exclude:       b.names("exclude"),
		Privileged:    b.names("privileged"),
		DefaultRole:   written(b, "default_role", anyText),
		DefaultParent: written(b, "default_parent", anyText),
		Ungrouped:     written(b, "ungrouped", anyText),
	}
	for _, entry := range b.entries("map") {
		if roles, ok := b.rolesOf(entry.value); ok {
			spec.Map = append(spec.Map, mapping.GroupRoleSpec{Group: entry.name, Roles: roles, Range: entry.at})
		}
	}
	return spec
}

// rolesOf reads one role, or a list of them.
func (b *block) rolesOf(expr hclsyntax.Expression) (roles []string, ok bool) {
	elements := []hclsyntax.Expression{expr}
	if list, isList := expr.(*hclsyntax.TupleConsExpr); isList {
		elements = list.Exprs
	}
	for _, element := range elements {
		if role, ok := b.textOf("a group's role", element); ok {
			roles = append(roles, role)
		}
	}
	return roles, len(roles) == len(elements)
}

// names reads a list of texts. It is nil if the key is absent or wrong.
func (b *block) names(key string) *mapping.Written[[]string] {
	expr := b.key(key)
	if expr == nil {
		return nil
	}
	list, ok := expr.(*hclsyntax.TupleConsExpr)
	if !ok {
		b.fail(expr.Range(), fmt.Sprintf(`Write %s = ["one", "another"].`, key), "%s must be a list of names", key)
		return nil
	}
	names := &mapping.Written[[]string]{Range: expr.Range()}
	for _, element := range list.Exprs {
		if name, ok := b.textOf("a name in "+key, element); ok {
			names.Value = append(names.Value, name)
		}
	}
	return names
}
