//go:build unix

package host

import (
	"context"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/plugins"
)

type readFunc func(plugins.ReadRequest) (plugins.ReadResponse, error)

func (readFunc) Describe() plugins.SourceDescription {
	return plugins.SourceDescription{Poll: time.Second}
}

func (f readFunc) Read(_ context.Context, req plugins.ReadRequest) (plugins.ReadResponse, error) {
	return f(req)
}

func reading(t *testing.T, read readFunc) *host {
	plugin := plugins.Plugin{
		Name: "hr", SourceSettings: fixturePlugin.Settings,
		OpenSource: func(context.Context, *plugins.Config) (plugins.Source, error) { return read, nil },
	}
	return newHost(t, func(o *Options) { o.Command.Local, o.Source = &plugin, true })
}

func TestAReadCarriesEveryFieldAndRepeatsARefusedPage(t *testing.T) {
	var cursors []string
	h := reading(t, func(req plugins.ReadRequest) (plugins.ReadResponse, error) {
		cursors = append(cursors, req.Cursor)
		switch len(cursors) {
		case 1:
			return plugins.ReadResponse{Next: "\xff2", Users: []plugins.Record{{
				ID: "1", Place: "row 2", Problem: "has " + settingSecret, Gone: true, Keys: []string{"k"}, Members: []string{"m"}, MemberOf: []string{"o"},
				Attributes: plugins.Attributes{"userName": plugins.Text("ada"), "active": plugins.Bool(false)},
				Row:        plugins.Attributes{req.Fields[0]: {}},
			}}}, nil
		case 2:
			return plugins.ReadResponse{}, plugins.Errorf(plugins.TryAgain, "busy")
		}
		return plugins.ReadResponse{Groups: []plugins.Record{{ID: "Zo\xeb"}}, Whole: true}, nil
	})
	var got []Record
	result, err := h.Read(t.Context(), Token{}, []string{"Cost centre"}, func(page Page) { got = slices.Concat(got, page.Users, page.Groups) })
	want := []Record{{
		ID: "1", Place: "row 2", Problem: "has [redacted]", Gone: true, Keys: []string{"k"}, Members: []string{"m"}, MemberOf: []string{"o"},
		Attributes: []byte(`{"active":false,"userName":"ada"}`), Row: []byte(`{"Cost centre":""}`),
	}, {Problem: `its id "Zo\xeb" is not UTF-8 text`}}
	if err != nil || !result.Whole || !reflect.DeepEqual(got, want) || !slices.Equal(cursors, []string{"", "\xff2", "\xff2"}) {
		t.Errorf("got %+v, %+v, %v after the cursors %q", got, result, err, cursors)
	}
	if description, err := h.DescribeSource(t.Context()); err != nil || description.Poll != time.Second {
		t.Errorf("got %+v, %v", description, err)
	}
}

func TestAReadMustSayThatItWasWhole(t *testing.T) {
	for words, last := range map[string]plugins.ReadResponse{"did not say whether": {}, "gave only changes": {Changes: true}} {
		h := reading(t, func(plugins.ReadRequest) (plugins.ReadResponse, error) { return last, nil })
		if _, err := h.Read(t.Context(), Token{}, nil, func(Page) {}); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
}

func TestATokenGoesOnlyToTheProcessThatGaveIt(t *testing.T) {
	read := func(req plugins.ReadRequest) (plugins.ReadResponse, error) {
		return plugins.ReadResponse{Whole: req.Since == "", Changes: req.Since == "7", Token: "7"}, nil
	}
	h := reading(t, read)
	first, err := h.Read(t.Context(), Token{}, nil, func(Page) {})
	if err != nil {
		t.Fatal(err)
	}
	if same, err := h.Read(t.Context(), first.Token, nil, func(Page) {}); err != nil || same.Whole {
		t.Errorf("the same process: %+v, %v", same, err)
	}
	if other, err := reading(t, read).Read(t.Context(), first.Token, nil, func(Page) {}); err != nil || !other.Whole {
		t.Errorf("another process: %+v, %v", other, err)
	}
}

func TestAPluginIsRefusedInARoleThatItLacks(t *testing.T) {
	_, err := newHost(t, func(o *Options) { o.Command.Local, o.Source = &fixturePlugin, true }).DescribeSource(t.Context())
	wantError(t, err, plugins.Down, "cannot be a source")
	h := reading(t, nil)
	h.options.Source = false
	_, err = h.Start(t.Context())
	wantError(t, err, plugins.Down, "cannot be a target")
}
