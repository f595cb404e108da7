package api

import (
	"fmt"
	"time"
)

// SourceSwitched is the reply to switching a source on or off.
type SourceSwitched struct {
	Source string `json:"source"`
	// Changed is false if the source was in that state already.
	Changed bool `json:"changed"`
}

// User is a user as a search finds them.
type User struct {
	Source string   `json:"source"`
	User   string   `json:"user"`
	UserID string   `json:"user_id"`
	Name   string   `json:"name,omitempty"`
	Emails []string `json:"emails"`
	// FormerUserNames has the latest last.
	FormerUserNames []string  `json:"former_user_names,omitempty"`
	Active          bool      `json:"active"`
	Created         time.Time `json:"created,omitzero"`
	Updated         time.Time `json:"updated"`
	Deleted         time.Time `json:"deleted,omitzero"`
	// Blocked is when an admin blocked the user.
	Blocked time.Time `json:"blocked,omitzero"`
}

// Label tells the user from others of the same name.
func (u User) Label() string {
	state := "deactivated"
	if u.Active {
		state = "active"
	} else if !u.Deleted.IsZero() {
		state = "deleted"
	}
	return fmt.Sprintf("%s (id %s, %s in source %s)", u.User, u.UserID, state, u.Source)
}

// Users is what a search found.
type Users struct {
	Items []User `json:"items"`
	// More is set if more users match than the limit allows, or if the search ended at its bound in bytes.
	More bool `json:"more"`
	// NextOffset is the offset of the next page, if More is set.
	NextOffset int `json:"next_offset,omitempty"`
}
