package rules

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/queue"
)

// maxFormerNames bounds a record. A config or an admin is likeliest to know one of the first or the last names.
const maxFormerNames = 20

// formerNamesAfter returns a group's former names once it has the new name.
func formerNamesAfter(old queue.Group, name string, now time.Time) []queue.FormerName {
	if scim.Fold(name) == scim.Fold(old.DisplayName) {
		return old.FormerNames
	}
	names := slices.DeleteFunc(slices.Clone(old.FormerNames), func(former queue.FormerName) bool { return scim.Fold(former.Name) == scim.Fold(name) })
	if len(names) >= maxFormerNames {
		names = slices.Delete(names, maxFormerNames/2, maxFormerNames/2+1)
	}
	return append(names, queue.FormerName{Name: old.DisplayName, Until: now.UTC()})
}

// maxFormerUserName is the most bytes in a former userName that is kept. Nobody would type a longer one.
const maxFormerUserName = 1024

// formerUserNamesAfter returns a user's former userNames once they have the new one.
func formerUserNamesAfter(old queue.User, name string) []string {
	if scim.Fold(name) == scim.Fold(old.UserName) {
		return old.FormerUserNames
	}
	var names []string
	for _, former := range append(slices.Clone(old.FormerUserNames), old.UserName) {
		if scim.Fold(former) != scim.Fold(name) && len(former) <= maxFormerUserName {
			names = append(names, former)
		}
	}
	if len(names) > maxFormerNames {
		names = slices.Delete(names, maxFormerNames/2, maxFormerNames/2+1)
	}
	return names
}

// NameTakenFrom returns a group after another has taken one of its former names.
func NameTakenFrom(group queue.Group, name string) queue.Group {
	group.FormerNames = slices.Clone(group.FormerNames)
	for i, former := range group.FormerNames {
		group.FormerNames[i].Taken = former.Taken || scim.Fold(former.Name) == scim.Fold(name)
	}
	return group
}

// FormerKeys returns the values by which [queue.ByFormerName] finds a group.
func FormerKeys(group queue.Group) (keys []string) {
	for _, former := range group.FormerNames {
		if !former.Taken {
			keys = append(keys, scim.Fold(former.Name))
		}
	}
	return keys
}

// EncodeFormerNames returns nil for a group that was never renamed.
func EncodeFormerNames(names []queue.FormerName) []byte {
	if len(names) == 0 {
		return nil
	}
	data, _ := json.Marshal(names) // only a year past 9999 could fail
	return data
}

// DecodeFormerNames undoes [EncodeFormerNames].
func DecodeFormerNames(data []byte) (names []queue.FormerName, err error) {
	if len(data) > 0 {
		err = json.Unmarshal(data, &names)
	}
	return names, err
}

// AddGroup adds one of a person's groups.
func AddGroup(person *queue.Person, group queue.GroupName, former []queue.FormerName) {
	person.Groups = append(person.Groups, group)
	if len(former) == 0 {
		return
	}
	if person.FormerNames == nil {
		person.FormerNames = map[string][]queue.FormerName{}
	}
	person.FormerNames[group.ID] = former
}
