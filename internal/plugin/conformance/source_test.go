package conformance

import (
	"context"
	"slices"
	"strconv"
	"testing"

	"github.com/scimbridge/scimbridge/internal/plugin/host"
	"github.com/scimbridge/scimbridge/plugins"
)

// flawedSource has two users on a page each, and a group.
type flawedSource struct {
	flaw  string
	down  bool
	reads int
}

func (*flawedSource) Describe() plugins.SourceDescription { return plugins.SourceDescription{} }

func (s *flawedSource) Read(ctx context.Context, req plugins.ReadRequest) (plugins.ReadResponse, error) {
	user := func(id string) plugins.Record {
		record := plugins.Record{ID: id, Place: "entry " + id, Attributes: plugins.Attributes{"userName": plugins.Text("user" + id)}}
		switch s.flaw {
		case "one id":
			record.ID = "1"
		case "an unknown attribute":
			record.Attributes["mail"] = plugins.Text("x")
		case "a value that changes":
			record.Attributes["title"] = plugins.Text(strconv.Itoa(s.reads))
		case "a secret in a record":
			record.Attributes["title"] = plugins.Text(appToken)
		case "other keys":
			record.Keys = []string{"UID=" + id}
		}
		return record
	}
	s.reads++
	switch {
	case s.down && s.flaw == "an error as an empty read":
		return plugins.ReadResponse{Whole: true}, nil
	case s.down:
		return plugins.ReadResponse{}, plugins.Errorf(plugins.Down, "refused")
	case req.Since != "" && s.flaw == "partial changes":
		return plugins.ReadResponse{Changes: true, Token: "t", Groups: []plugins.Record{{ID: "g", Members: []string{"2"}}}}, nil
	case req.Since != "":
		return plugins.ReadResponse{Changes: s.flaw != "changes as a whole read", Whole: s.flaw == "changes as a whole read", Token: "t"}, nil
	case req.Cursor == "":
		return plugins.ReadResponse{Users: []plugins.Record{user("1")}, Next: "2"}, ctx.Err()
	}
	group := plugins.Record{ID: "g", Attributes: plugins.Attributes{"displayName": plugins.Text("Staff")}, Members: []string{"1", "2"}}
	return plugins.ReadResponse{Users: []plugins.Record{user("2")}, Groups: []plugins.Record{group}, Whole: s.flaw != "no word on being whole", Token: "t"}, nil
}

func TestTheSourceChecksFindEachFlaw(t *testing.T) {
	for flaw, check := range map[string]string{
		"": "", "no word on being whole": "whole read", "one id": "records", "an unknown attribute": "records", "other keys": "members",
		"a value that changes": "read twice", "partial changes": "changes", "changes as a whole read": "changes",
		"an error as an empty read": "failed read", "a secret in a record": "secrets",
	} {
		plugin := plugins.Plugin{
			Name: "flawed", SourceSettings: []plugins.Setting{{Name: "token", Secret: true}},
			OpenSource: func(_ context.Context, config *plugins.Config) (plugins.Source, error) {
				return &flawedSource{flaw: flaw, down: config.Settings.Text("token") != appToken}, nil
			},
		}
		suite, err := OpenSource(t.Context(), host.Command{Name: plugin.Name, Local: &plugin}, SourceOptions{
			Settings: plugins.Settings{"token": plugins.Text(appToken)}, Unusable: []plugins.Settings{{"token": plugins.Text("a-wrong-token")}},
		})
		if err != nil {
			t.Fatal(err)
		}
		var failed []string
		for _, each := range SourceChecks() {
			if result := suite.Run(t.Context(), each); result.Outcome != Passed {
				failed = append(failed, result.Check)
			}
		}
		suite.Close()
		if check == "" && len(failed) > 0 || check != "" && !slices.Contains(failed, check) {
			t.Errorf("with %q these checks did not pass: %q", flaw, failed)
		}
	}
}
