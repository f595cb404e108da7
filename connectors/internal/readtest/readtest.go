// Package readtest runs a source's reads in its unit tests.
package readtest

import (
	"cmp"
	"slices"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/plugins"
)

// Settings converts plain Go values. A later map overrides an earlier one.
func Settings(t *testing.T, layers ...map[string]any) plugins.Settings {
	t.Helper()
	settings := plugins.Settings{}
	for _, layer := range layers {
		for name, plain := range layer {
			value, err := plugins.ValueOf(plain)
			if err != nil {
				t.Fatal(err)
			}
			settings[name] = value
		}
	}
	return settings
}

// Try joins the pages of one read. It repeats no request.
func Try(t *testing.T, source plugins.Source, req plugins.ReadRequest) (plugins.ReadResponse, error) {
	var users, groups []plugins.Record
	for {
		page, err := source.Read(t.Context(), req)
		if err != nil {
			return plugins.ReadResponse{Next: req.Cursor}, err
		}
		users, groups, req.Cursor = append(users, page.Users...), append(groups, page.Groups...), page.Next
		if page.Next == "" {
			page.Users, page.Groups = users, groups
			return page, nil
		}
	}
}

// Want runs a read, and compares it with a text such as "whole: ada -bob !cy | Staff(ada bob) gone:7".
// A user is shown by id, with - if inactive. A record with a problem has !.
func Want(t *testing.T, source plugins.Source, req plugins.ReadRequest, want string) plugins.ReadResponse {
	t.Helper()
	read, err := Try(t, source, req)
	if err != nil {
		t.Fatal(err)
	}
	var words []string
	if read.Whole {
		words = append(words, "whole:")
	}
	if read.Changes {
		words = append(words, "changes:")
	}
	for _, user := range read.Users {
		text := user.ID
		if user.Attributes["active"] == plugins.Bool(false) {
			text = "-" + text
		}
		words = append(words, cmp.Or(unusable(user), text))
	}
	words = append(words, "|")
	for _, group := range read.Groups {
		text := group.Attributes["displayName"].String() + "(" + strings.Join(slices.Sorted(slices.Values(group.Members)), " ") + ")"
		words = append(words, cmp.Or(unusable(group), text))
	}
	if got := strings.Join(words, " "); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	return read
}

func unusable(record plugins.Record) string {
	switch {
	case record.Gone:
		return "gone:" + record.ID
	case record.Problem != "":
		return "!" + record.ID
	}
	return ""
}

// Fails runs a read that must fail. It returns the cursor of the page that failed.
func Fails(t *testing.T, source plugins.Source, req plugins.ReadRequest, class plugins.Class, words string) (cursor string) {
	t.Helper()
	read, err := Try(t, source, req)
	if err == nil || plugins.ClassOf(err) != class || !strings.Contains(err.Error(), words) {
		t.Fatalf("got %v (%v), want %q (%v)", err, plugins.ClassOf(err), words, class)
	}
	return read.Next
}
