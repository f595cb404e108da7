package config

import (
	"time"

	"github.com/hashicorp/hcl/v2"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
)

const defaultEvery = 5 * time.Minute

// Pull says how the bridge reads a source.
type Pull struct {
	Connector      string
	ConnectorRange hcl.Range
	Every          time.Duration
	// Rules is nil if they have a mistake.
	Rules *mapping.RowRules
	// UserType has the source's declared extensions.
	UserType *scim.ResourceType

	title    string
	settings settings
}

// Settings is [Target.Settings] for a source.
func (p Pull) Settings(declared []plugins.Setting) (map[string]plugins.Value, hcl.Diagnostics) {
	return p.settings.check(p.title, p.Connector, declared)
}

// SettingProblem is [Target.SettingProblem] for a source.
func (p Pull) SettingProblem(objection *plugins.SettingError) *hcl.Diagnostic {
	return p.settings.problem(objection)
}

// pull reads the keys of a source that has a connector, and returns nil for any other. It must be the block's last read.
func (b *block) pull(source Source) *Pull {
	p := &Pull{Every: defaultEvery, UserType: scim.User.WithExtensions(source.UserExtensions...), title: b.title}
	optional(b, "connector", nonEmptyText, &p.Connector)
	optional(b, "every", parseEvery, &p.Every)
	var attributes []mapping.AttributeSpec
	for _, entry := range b.entries("attributes") {
		attributes = append(attributes, mapping.AttributeSpec{Name: entry.name, Range: entry.at, Value: b.rule(entry.value)})
	}
	groups := b.ruleFor("groups")
	p.settings = b.connectorSettings()

	if b.body.Attributes["connector"] == nil {
		const advice = `Add a line such as connector = "ldap", or remove it if an identity provider pushes to this source.`
		for _, key := range []string{"every", "attributes", "groups"} {
			if given := b.body.Attributes[key]; given != nil {
				b.fail(given.NameRange, advice, "%s is only for a source that has a connector", key)
			}
		}
		if p.settings.values != nil {
			b.fail(p.settings.at, advice, "settings is only for a source that has a connector")
		}
	}
	if p.Connector == "" {
		return nil
	}
	p.ConnectorRange = b.body.Attributes["connector"].Expr.Range()
	rules, problems := mapping.CompileRows(p.UserType, attributes, groups)
	p.Rules = rules
	b.problems.Add(problems...)
	return p
}

func parseEvery(text string) (time.Duration, *valueError) {
	every, invalid := parseDuration(text)
	if invalid == nil && (every < time.Second || every > 365*day) {
		invalid = &valueError{"must be from a second to a year", `Write a period such as "5m".`}
	}
	return every, invalid
}
