package entra

import (
	"encoding/json"
	"maps"
	"strings"
)

// object is one entry of a page. A delta query gives only some of its properties.
type object struct {
	ID      string    `json:"id"`
	Type    string    `json:"@odata.type"`
	Removed *struct{} `json:"@removed"`
	Members []object  `json:"members@delta"`
	Manager []object  `json:"manager@delta"`

	properties properties
}

// properties holds values by their names in lower case, because Graph may spell a name as $select did.
type properties map[string]json.RawMessage

func (o *object) UnmarshalJSON(data []byte) error {
	type plain object
	var all map[string]json.RawMessage
	if err := json.Unmarshal(data, &all); err != nil {
		return err
	}
	o.properties = properties{}
	for name, value := range all {
		if !strings.Contains(name, "@") {
			o.properties[strings.ToLower(name)] = value
		}
	}
	return json.Unmarshal(data, (*plain)(o))
}

// text returns "" for a property that is missing, null or not text.
func (p properties) text(name string) string {
	var text string
	_ = json.Unmarshal(p[strings.ToLower(name)], &text)
	return text
}

// tenant is the copy of the directory.
type tenant struct{ users, groups *collection }

// collection is the copy of all users or of all groups.
type collection struct {
	// link asks for what the copy does not have yet. It moves on with each page, so a
	// read that fails halfway loses nothing.
	link string
	// nameProperty is one that every complete object has.
	nameProperty string
	items        map[string]*item
}

type item struct {
	properties properties
	// members is nil until Graph has shown a member.
	members map[string]bool
	manager string
	removed bool
}

func newTenant(userProperties []string) *tenant {
	return &tenant{
		users:  &collection{link: "users/delta?$select=" + strings.Join(userProperties, ","), nameProperty: "userPrincipalName", items: map[string]*item{}},
		groups: &collection{link: "groups/delta?$select=displayName,visibility,members", nameProperty: "displayName", items: map[string]*item{}},
	}
}

// merge adds an object to the copy. It reports false if the copy may now lack something:
// for a part of an object that it never had, and for an object that comes back after its
// removal. That is a restore, whose memberships Graph does not repeat, or a late replay.
func (c *collection) merge(o object) (sure bool) {
	it, known := c.items[o.ID]
	if !known {
		it = &item{properties: properties{}}
		c.items[o.ID] = it
	}
	if o.Removed != nil {
		it.removed = true
		return true
	}
	named := o.properties.text(c.nameProperty) != ""
	sure = !it.removed && (known || named)
	// A part that has only links, such as the manager, brings nobody back.
	it.removed = it.removed && !named
	maps.Copy(it.properties, o.properties)
	for _, member := range o.Members {
		if it.members == nil {
			it.members = map[string]bool{}
		}
		if member.Removed != nil {
			delete(it.members, member.ID)
		} else {
			it.members[member.ID] = true
		}
	}
	// A change of manager has the old and the new one, in either order.
	for _, manager := range o.Manager {
		if manager.Removed == nil {
			it.manager = manager.ID
		} else if manager.ID == it.manager {
			it.manager = ""
		}
	}
	return sure
}

// hidesMembers reports whether a group may have members that the app is not allowed to see.
func (it *item) hidesMembers() bool {
	return it.members == nil && strings.EqualFold(it.properties.text("visibility"), "HiddenMembership")
}
