package directory

import (
	"fmt"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

// FilterSettings returns the settings that [NewFilter] reads.
func FilterSettings() []plugins.Setting {
	return []plugins.Setting{
		{Name: "include_users", Type: plugins.ListSetting, Help: "Reads only these users, by email address or id."},
		{Name: "exclude_users", Type: plugins.ListSetting, Help: "Leaves out these users, by email address or id."},
		{Name: "include_groups", Type: plugins.ListSetting, Help: "Reads only these groups, by name or id."},
		{Name: "exclude_groups", Type: plugins.ListSetting, Help: "Leaves out these groups, by name or id."},
		{Name: "members_only", Type: plugins.BoolSetting, Help: "Leaves out the users who are in none of the groups that are read."},
	}
}

// Entry is a user or a group before filtering.
type Entry struct {
	plugins.Record
	// Name is what a filter may call it, beside its id: a user's email address or a group's name.
	Name string
	// MembersUnknown says that the directory did not show a group's members. Problem says why.
	MembersUnknown bool
}

// Filter chooses users and groups by name.
type Filter struct {
	users, groups choice
	membersOnly   bool
}

// choice holds folded names. Without any to include, it admits all that are not excluded.
type choice struct{ include, exclude map[string]bool }

// NewFilter reads the [FilterSettings].
func NewFilter(settings plugins.Settings) Filter {
	names := func(setting string) map[string]bool {
		set := map[string]bool{}
		for _, name := range settings.List(setting) {
			set[fold(name)] = true
		}
		return set
	}
	return Filter{
		users:       choice{names("include_users"), names("exclude_users")},
		groups:      choice{names("include_groups"), names("exclude_groups")},
		membersOnly: settings.Bool("members_only"),
	}
}

func fold(name string) string { return strings.ToLower(strings.TrimSpace(name)) }

func (c choice) admits(entry Entry) bool {
	id, name := fold(entry.ID), fold(entry.Name)
	if c.exclude[id] || c.exclude[name] {
		return false
	}
	// A bad record may lack its name. Leaving it out would make it look absent.
	return len(c.include) == 0 || c.include[id] || c.include[name] || name == "" && entry.Problem != ""
}

// AdmitsGroup reports whether the group will be kept, so that a reader need not fetch the members of others.
func (f Filter) AdmitsGroup(group Entry) bool { return f.groups.admits(group) }

// Apply returns the records that pass, sorted by id. A group keeps only the members that pass.
func (f Filter) Apply(allUsers, allGroups []Entry) (users, groups []plugins.Record, err error) {
	allGroups = slices.DeleteFunc(slices.Clone(allGroups), func(group Entry) bool { return !f.groups.admits(group) })
	if err := f.checkGroups(allGroups); err != nil {
		return nil, nil, err
	}
	isMember, kept := map[string]bool{}, map[string]bool{}
	for _, group := range allGroups {
		kept[group.ID] = true
		for _, id := range group.Members {
			isMember[id] = true
		}
	}
	for _, user := range allUsers {
		if f.users.admits(user) && (!f.membersOnly || isMember[user.ID]) {
			users, kept[user.ID] = append(users, user.Record), true
		}
	}
	for _, group := range allGroups {
		members := slices.DeleteFunc(slices.Clone(group.Members), func(id string) bool { return !kept[id] })
		slices.Sort(members)
		group.Members = slices.Compact(members)
		groups = append(groups, group.Record)
	}
	byID := func(a, b plugins.Record) int { return strings.Compare(a.ID, b.ID) }
	slices.SortFunc(users, byID)
	slices.SortFunc(groups, byID)
	return users, groups, nil
}

// checkGroups fails a read in which a renamed or unreadable group would make its members look like leavers.
func (f Filter) checkGroups(groups []Entry) error {
	if !f.membersOnly {
		return nil
	}
	found := map[string]bool{}
	for _, group := range groups {
		if group.MembersUnknown {
			return plugins.Errorf(plugins.Down, "members_only needs the members of %s: %s", group.Place, group.Problem)
		}
		found[fold(group.ID)], found[fold(group.Name)] = true, true
	}
	var missing []string
	for name := range f.groups.include {
		if !found[name] && !f.groups.exclude[name] {
			missing = append(missing, fmt.Sprintf("%q", name))
		}
	}
	if len(missing) > 0 {
		slices.Sort(missing)
		return plugins.Errorf(plugins.Rejected, "include_groups names %s, but no such group was read; correct the name, or remove it if its members should lose access", strings.Join(missing, " and "))
	}
	return nil
}
