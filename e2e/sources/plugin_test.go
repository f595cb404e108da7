//go:build unix

package sources_test

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
	"github.com/scimbridge/scimbridge/plugins"
)

// fixture is an outsider's source. It reads a JSON file of lines such as "u1 ada" and "g1 Staff ada Team": an id, a
// name that is also the key, and the members. It offers reads of changes.
var fixture = plugins.Plugin{
	Name:           "lines",
	SourceSettings: []plugins.Setting{{Name: "path", Required: true}, {Name: "key", Secret: true}},
	OpenSource: func(_ context.Context, config *plugins.Config) (plugins.Source, error) {
		return &lines{path: config.Settings.Text("path")}, nil
	},
}

type lines struct {
	path string
	// versions holds the file as each read has found it. A token is an index.
	versions []map[string][]string
}

func (*lines) Describe() plugins.SourceDescription {
	return plugins.SourceDescription{Poll: 100 * time.Millisecond}
}

func (l *lines) Read(_ context.Context, req plugins.ReadRequest) (page plugins.ReadResponse, err error) {
	var written []string
	data, err := os.ReadFile(l.path)
	if err == nil {
		err = json.Unmarshal(data, &written)
	}
	if err != nil {
		return page, plugins.Errorf(plugins.Down, "%w", err)
	}
	now, before := map[string][]string{}, map[string][]string{}
	for _, line := range written {
		words := strings.Fields(line)
		now[words[0]] = words[1:]
	}
	if since, err := strconv.Atoi(req.Since); err == nil {
		before, page.Changes = l.versions[since], true
	}
	page.Whole, page.Token, l.versions = !page.Changes, strconv.Itoa(len(l.versions)), append(l.versions, now)
	for id, words := range now {
		record := plugins.Record{ID: id, Place: id, Keys: words[:1], Members: words[1:]}
		switch {
		case reflect.DeepEqual(before[id], words):
		case id[0] == 'u':
			record.Attributes = plugins.Attributes{"userName": plugins.Text(words[0])}
			page.Users = append(page.Users, record)
		default:
			record.Attributes = plugins.Attributes{"displayName": plugins.Text(words[0])}
			page.Groups = append(page.Groups, record)
		}
	}
	for id := range before {
		if now[id] == nil {
			page.Users, page.Groups = append(page.Users, plugins.Record{ID: id, Gone: true}), append(page.Groups, plugins.Record{ID: id, Gone: true})
		}
	}
	return page, nil
}

func thisProgram(t *testing.T) (path, checksum string) {
	path, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	program, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return path, fmt.Sprintf("%x", sha256.Sum256(program))
}

func linesSource(t *testing.T, file string) string {
	path, checksum := thisProgram(t)
	return fmt.Sprintf("plugin \"lines\" {\n path = %q\n sha256 = %q\n}\nsource \"hr\" {\n connector = \"lines\"\n every = \"1h\"\n settings {\n  path = %q\n }\n}\n", path, checksum, file)
}

func writeLines(t *testing.T, file string, written ...string) {
	data, _ := json.Marshal(written)
	replaceFile(t, file, string(data))
}

func TestAnOutsidersSourceGivesNestedGroupsAndChangesBetweenPeriods(t *testing.T) {
	t.Parallel()
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		a, file := newApp(t), filepath.Join(t.TempDir(), "lines.json")
		groups := []string{"g1 Staff Unit", "g2 Unit Team Staff bob"}
		writeLines(t, file, slices.Concat(groups, []string{"u1 ada", "u2 bob", "u3 cy", "g3 Team ada"})...)
		b := store.Start(t, linesSource(t, file)+a.target(mirrored, `scope = contains(user.groups, "Staff")`))
		a.has(b, "ada bob")
		same(t, "Staff", a.members("Staff"), "ada bob")
		same(t, "what is ignored", len(b.Events("event=input_ignored")), 0)
		mentions(t, b.Run("explain", "ada"), "Staff, Team, Unit")

		writeLines(t, file, slices.Concat(groups, []string{"u1 ada", "u3 cy", "g3 Team cy"})...)
		bridgetest.Eventually(t, "the changes have arrived without a sync", func() bool { return a.states() == "-ada -bob cy" })
	})
}

func TestThePluginCommandsKnowASource(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "lines.json")
	writeLines(t, file, "u1 ada", "g1 Staff ada")
	b := bridgetest.New(t, linesSource(t, file))
	mentions(t, b.Run("plugin", "list", "lines"), "abilities: source", "SOURCE_SETTING", "path")
	mentions(t, b.Run("plugin", "test", "--source", "hr"), "6 passed, 0 failed")
	program, _ := thisProgram(t)
	b.Refused("name it with --source", "plugin", "test", program)
	writeLines(t, file, "u1 ada", "g1 Staff ADA")
	b.Refused("breaks 1 promise", "plugin", "test", program, "--source", "hr")
}
