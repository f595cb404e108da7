package scim

import (
	"context"
	"errors"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/plugins"
)

// maxFilterBytes keeps a query, as it is sent, under the 2,048 bytes that IIS allows.
const maxFilterBytes = 1950

var errNoAlternatives = errors.New(`the app does not search for several names joined by "or"`)

// witnessLife keeps the last witness near the end of a listing that grows.
const witnessLife = 10 * time.Second

// witnesses are two users who exist, from the first and the last page of the
// listing. Servers read only the start or the end of a filter, apply it to one
// page, or find nothing for one that they do not know. So one witness opens each
// filter and the other closes it, both in another letter case, and a reply
// counts only if it has both.
type witnesses struct {
	first, last string
	// pageHeld is the size of the first page. A reply as long may have been cut.
	pageHeld int
	expires  time.Time
}

// screenTogether searches for many userNames joined by "or".
func (c *connector) screenTogether(ctx context.Context, req plugins.ScreenRequest) (plugins.ScreenResponse, error) {
	var response plugins.ScreenResponse
	known := c.witnesses.Load()
	fresh := known == nil || time.Now().After(known.expires)
	if fresh {
		var err error
		if known, err = c.chooseWitnesses(ctx); known == nil {
			return response, err
		}
		c.witnesses.Store(known)
	}
	for _, names := range known.batches(req.Users) {
		found, whole, err := c.foundAmong(ctx, known, names)
		proven := found[scim.Fold(known.first)] && found[scim.Fold(known.last)]
		switch {
		case err != nil:
			return plugins.ScreenResponse{}, err
		case whole && !proven && fresh:
			return plugins.ScreenResponse{}, errNoAlternatives
		case !whole || !proven:
			// A witness may have left, and a larger page may be had by now.
			c.witnesses.Store(nil)
			return response, nil
		}
		for _, name := range names {
			if !found[scim.Fold(name.text)] {
				response.Absent = append(response.Absent, name.index)
			}
		}
	}
	return response, nil
}

// chooseWitnesses returns nil if the app has too few users, or hides where its listing ends.
func (c *connector) chooseWitnesses(ctx context.Context) (*witnesses, error) {
	head, err := c.page(ctx, c.users, nil, cursor{})
	held := len(head.resources)
	if err != nil || held <= 2 {
		return nil, err
	}
	tail, err := c.page(ctx, c.users, nil, cursor{Passed: max(head.next.Total-min(held/2, 10), 0)})
	if err != nil || len(tail.resources) >= held {
		return nil, err
	}
	slices.Reverse(tail.resources)
	last := c.witnessAmong(tail.resources, "")
	// A disabled one also shows that the search does not hide those.
	disabled := slices.DeleteFunc(slices.Clone(head.resources), isActive)
	first := c.witnessAmong(append(disabled, head.resources...), last)
	if first == "" || last == "" {
		return nil, nil
	}
	return &witnesses{first, last, held, time.Now().Add(witnessLife)}, nil
}

// witnessAmong returns the first name that can serve, in its other letter case, or "".
func (c *connector) witnessAmong(users []document, taken string) string {
	for _, user := range users {
		name := c.users.nameOf(user)
		if other := swapCase(name); other != name && isPlain(name) && scim.Fold(name) != scim.Fold(taken) {
			return other
		}
	}
	return ""
}

// isPlain reports whether a name is safe beside others, even on a server that
// only splits a filter at its blanks or quotes.
func isPlain(name string) bool {
	return name != "" && !strings.ContainsAny(name, " ()[]") && scim.Quote(name) == `"`+name+`"`
}

// soughtName is the userName of the request's user at an index.
type soughtName struct {
	index int
	text  string
}

func alternative(name string) string { return " or userName eq " + scim.Quote(name) }

func sentSize(name string) int {
	text := alternative(name)
	return len(url.QueryEscape(text)) + 2*strings.Count(text, " ")
}

// batches divides the plain names among filters of a size that servers take.
func (w *witnesses) batches(users []plugins.FindRequest) (batches [][]soughtName) {
	most, room := maxFilterBytes-sentSize(w.first)-sentSize(w.last), 0
	for i, user := range users {
		name := user.Attributes["userName"].String()
		size := sentSize(name)
		if !isPlain(name) || size > most {
			continue
		}
		if size > room {
			batches, room = append(batches, nil), most
		}
		last := &batches[len(batches)-1]
		*last, room = append(*last, soughtName{i, name}), room-size
	}
	return batches
}

// foundAmong returns the folded names that one search finds, and whether that is all of them.
func (c *connector) foundAmong(ctx context.Context, w *witnesses, names []soughtName) (found map[string]bool, whole bool, _ error) {
	asked := map[string]bool{scim.Fold(w.first): true, scim.Fold(w.last): true}
	var filter strings.Builder
	filter.WriteString("userName eq " + scim.Quote(w.first))
	for _, name := range names {
		asked[scim.Fold(name.text)] = true
		filter.WriteString(alternative(name.text))
	}
	filter.WriteString(alternative(w.last))

	p, err := c.page(ctx, c.users, url.Values{"filter": {filter.String()}}, cursor{})
	if errors.Is(err, errFilterRefused) {
		return nil, false, errNoAlternatives
	} else if err != nil {
		return nil, false, err
	}
	found = map[string]bool{}
	for _, user := range p.resources {
		name := scim.Fold(c.users.nameOf(user))
		if found[name] = true; !asked[name] {
			return nil, false, errNoAlternatives
		}
	}
	return found, len(p.resources) < w.pageHeld && p.next.Total <= len(p.resources), nil
}
