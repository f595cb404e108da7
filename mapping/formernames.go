package mapping

import (
	"regexp"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/internal/wildcard"
)

// A group that the IdP renames keeps its meaning in the rules, until another group takes the name.

// GroupNames are the names of one group.
type GroupNames struct {
	// Name is empty if the IdP has deleted the group.
	Name string
	// Former holds the earlier names that still count, the latest last. Taken holds those that another group has taken.
	Former, Taken []string
}

// Names returns the names that count for one of a user's groups.
func (g Group) Names() GroupNames { return GroupNames{Name: g.Name, Former: g.Former} }

// keys returns the names that count in scim.Fold form, the latest first.
func (n GroupNames) keys() []string {
	keys := []string{scim.Fold(n.Name)}
	for _, name := range slices.Backward(n.Former) {
		keys = append(keys, scim.Fold(name))
	}
	return keys
}

// mapKey returns the entry of the config's map that stands for the group, if one does.
func (p GroupPolicy) mapKey(names GroupNames) (key string, found bool) {
	for _, key := range names.keys() {
		if _, found := p.approved[key]; found {
			return key, true
		}
	}
	return "", false
}

// LeavesOut reports whether include or exclude keeps a group from getting a role.
func (p GroupPolicy) LeavesOut(names GroupNames) bool {
	lists := func(patterns []string) bool {
		return slices.ContainsFunc(names.keys(), func(key string) bool { return wildcard.MatchAny(patterns, key) })
	}
	_, mapped := p.mapKey(names)
	return !mapped && (lists(p.exclude) || (p.include != nil && !lists(p.include)))
}

// groupText is a text in an expression that reads the user's groups.
type groupText struct {
	// key is in scim.Fold form.
	key string
	// loose is set if the expression may use it as a part of a name, and pattern if it is also a regular expression.
	loose   bool
	pattern *regexp.Regexp
}

// groupTextsOf takes an expression's texts for whole names, unless it goes through the groups one by one.
func groupTextsOf(expression string, texts []string) (found []groupText) {
	loose := strings.Count(expression, "groups") > strings.Count(expression, "contains(user.groups,")
	for _, text := range texts {
		each := groupText{key: scim.Fold(text), loose: loose}
		if loose {
			each.pattern, _ = regexp.Compile("(?i)" + text)
		}
		if text != "" && strings.Contains(expression, "groups") {
			found = append(found, each)
		}
	}
	return found
}

func (t groupText) matches(name string) bool {
	key := scim.Fold(name)
	return key == t.key || (t.loose && strings.Contains(key, t.key)) || (t.pattern != nil && t.pattern.MatchString(name))
}

// withFormerNames returns the groups, and each again under every former name that an expression
// may test for. It returns nil if there is no such name.
func (r *Rules) withFormerNames(groups []Group) (all []Group) {
	for _, group := range groups {
		for _, name := range group.Former {
			if slices.ContainsFunc(r.groupTexts, func(text groupText) bool { return text.matches(name) }) {
				all = append(all, Group{ID: group.ID, Name: name})
			}
		}
	}
	if all == nil {
		return nil
	}
	return append(all, groups...)
}

// NamesGroups reports whether any rule goes by a group's name.
func (r *Rules) NamesGroups() bool {
	return len(r.groupTexts)+len(r.Groups.include)+len(r.Groups.exclude)+len(r.Groups.approved) > 0
}

// HasOldName reports whether something in the config fits a group's former name, and not its present one.
func (r *Rules) HasOldName(name, former string) bool {
	key, formerKey := scim.Fold(name), scim.Fold(former)
	onlyFormer := func(patterns []string) bool {
		return wildcard.MatchAny(patterns, formerKey) && !wildcard.MatchAny(patterns, key)
	}
	return r.Groups.approved[formerKey] != nil || onlyFormer(r.Groups.include) || onlyFormer(r.Groups.exclude) ||
		slices.ContainsFunc(r.groupTexts, func(text groupText) bool { return text.matches(former) && !text.matches(name) })
}
