package pull

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/plugin/host"
	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/badger"
)

// object is a user or a group of a test's directory. An id that starts with g is a group's.
type object struct {
	name     string
	inactive bool
	// members holds ids.
	members []string
	// alias is a further key, and extra holds further keys of members.
	alias   string
	extra   []string
	problem string
}

// directory is a source in memory. As in Active Directory, a key is made of the name, and a
// group does not count as changed when a member is renamed.
type directory struct {
	objects map[string]object
	// seen is the directory at the last read.
	seen map[string]object
}

func (*directory) Describe() plugins.SourceDescription { return plugins.SourceDescription{} }

func (d *directory) key(id string) string { return id[:1] + "=" + d.objects[id].name }

func (d *directory) Read(_ context.Context, req plugins.ReadRequest) (plugins.ReadResponse, error) {
	page := plugins.ReadResponse{Whole: req.Since == "", Changes: req.Since != "", Token: "next"}
	add := func(record plugins.Record) {
		if record.ID[0] == 'g' {
			page.Groups = append(page.Groups, record)
		} else {
			page.Users = append(page.Users, record)
		}
	}
	for _, id := range slices.Sorted(maps.Keys(d.objects)) {
		o := d.objects[id]
		if page.Changes && reflect.DeepEqual(o, d.seen[id]) {
			continue
		}
		record := plugins.Record{ID: id, Place: id, Problem: o.problem, Keys: []string{d.key(id), o.alias}, Members: slices.Clone(o.extra)}
		record.Keys = slices.DeleteFunc(record.Keys, func(key string) bool { return key == "" })
		record.Attributes = plugins.Attributes{"displayName": plugins.Text(o.name)}
		if id[0] != 'g' {
			record.Attributes = plugins.Attributes{"userName": plugins.Text(o.name), "active": plugins.Bool(!o.inactive)}
		}
		for _, member := range o.members {
			if _, exists := d.objects[member]; exists {
				record.Members = append(record.Members, d.key(member))
			}
		}
		add(record)
	}
	for id := range d.seen {
		if _, exists := d.objects[id]; !exists && page.Changes {
			add(plugins.Record{ID: id, Gone: true})
		}
	}
	d.seen = maps.Clone(d.objects)
	return page, nil
}

// rig is a reader on a real store, with its plugin served over gRPC.
type rig struct {
	*directory
	t      *testing.T
	store  queue.Store
	reader *Reader
}

func newRig(t *testing.T, objects map[string]object) *rig {
	store, err := badger.Open(badger.Options{Dir: t.TempDir(), JournalRetention: time.Hour, Log: zerolog.Nop()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = store.Close() })
	r := &rig{directory: &directory{objects: objects}, t: t, store: store}
	plugin := plugins.Plugin{Name: "memory", OpenSource: func(context.Context, *plugins.Config) (plugins.Source, error) { return r.directory, nil }}
	client := host.New(host.Options{Command: host.Command{Name: "memory", Local: &plugin}, Source: true, Log: zerolog.Nop()})
	t.Cleanup(client.Close)
	r.reader = New(Options{
		Name: "corp", Connector: "memory", NestedGroups: true, UserType: scim.User, Rules: &mapping.RowRules{}, Store: store, Log: zerolog.Nop(),
		Open: func(context.Context) (Plugin, plugins.SourceDescription, error) {
			return client, plugins.SourceDescription{}, nil
		},
	})
	r.sync()
	return r
}

func (r *rig) read(req request) api.SourceRead {
	r.t.Helper()
	read, err := r.reader.readOnce(r.t.Context(), req)
	if err != nil {
		r.t.Fatal(err)
	}
	return read
}

func (r *rig) sync() api.SourceRead { r.t.Helper(); return r.read(request{whole: true}) }
func (r *rig) poll() api.SourceRead { r.t.Helper(); return r.read(request{poll: true}) }

func (r *rig) edit(id string, edit func(*object)) {
	o := r.objects[id]
	o.members = slices.Clone(o.members)
	edit(&o)
	r.objects[id] = o
}

func must[T any](value T, _ int, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// stored returns the store's users and groups by their ids in the directory, without those who are absent.
func (r *rig) stored() (objects map[string]object, absent []string) {
	objects, ids := map[string]object{}, map[string]string{}
	for _, user := range must(r.store.ListUsers(r.t.Context(), "corp", queue.Page{Limit: 1000})) {
		if !user.Standing.Absent.IsZero() && !user.Active {
			absent = append(absent, user.UserName)
			continue
		}
		if _, twice := objects[user.ExternalID]; twice {
			r.t.Fatalf("%s is stored twice", user.ExternalID)
		}
		objects[user.ExternalID], ids[user.ID] = object{name: user.UserName, inactive: !user.Active}, user.ExternalID
	}
	groups := must(r.store.ListGroups(r.t.Context(), "corp", queue.Page{Limit: 1000}))
	for _, group := range groups {
		ids[group.ID] = group.ExternalID
	}
	for _, group := range groups {
		members, err := r.store.Members(r.t.Context(), "corp", group.ID)
		o := object{name: group.DisplayName}
		for _, member := range must(members, 0, err) {
			if id := ids[member.ID]; id != "" {
				o.members = append(o.members, id)
			}
		}
		slices.Sort(o.members)
		objects[group.ExternalID] = o
	}
	return objects, absent
}

func (r *rig) wantMembers(group string, ids ...string) {
	r.t.Helper()
	if objects, _ := r.stored(); !slices.Equal(objects[group].members, ids) {
		r.t.Errorf("%s has the members %q, want %q", group, objects[group].members, ids)
	}
}

// change makes one random change. Names come from a small pool, so they are often reused and swapped.
func (r *rig) change(random *rand.Rand, fresh string) {
	kind := string("uug"[random.IntN(3)])
	all := slices.Sorted(maps.Keys(r.objects))
	ofKind := slices.DeleteFunc(slices.Clone(all), func(id string) bool { return id[:1] != kind })
	name := fmt.Sprint("name", random.IntN(12))
	holder := slices.IndexFunc(ofKind, func(id string) bool { return r.objects[id].name == name })
	if len(ofKind) < 3 || random.IntN(6) == 0 {
		if holder < 0 {
			r.objects[kind+fresh] = object{name: name}
		}
		return
	}
	id, other := ofKind[random.IntN(len(ofKind))], all[random.IntN(len(all))]
	switch action := random.IntN(8); {
	case action == 0:
		delete(r.objects, id)
	case action < 3:
		if holder >= 0 {
			r.edit(ofKind[holder], func(o *object) { o.name = r.objects[id].name })
		}
		r.edit(id, func(o *object) { o.name = name })
	case kind == "u":
		r.edit(id, func(o *object) { o.inactive = !o.inactive })
	case slices.Contains(r.objects[id].members, other):
		r.edit(id, func(o *object) {
			o.members = slices.DeleteFunc(o.members, func(member string) bool { return member == other })
		})
	default:
		r.edit(id, func(o *object) { o.members = append(o.members, other) })
	}
}

func TestTheStoreFollowsARandomDirectory(t *testing.T) {
	t.Parallel()
	for seed := range uint64(8) {
		random, r := rand.New(rand.NewPCG(seed, 0)), newRig(t, map[string]object{})
		for round := range 50 {
			for i := range 1 + random.IntN(10) {
				r.change(random, fmt.Sprintf("%d.%d", round, i))
			}
			read := r.read(request{poll: random.IntN(4) > 0})
			if read.Held != nil {
				read = r.read(request{whole: true, confirmed: read.Held.Digest})
			}
			want := map[string]object{}
			for id, o := range r.objects {
				o.members = slices.Sorted(slices.Values(slices.DeleteFunc(slices.Clone(o.members), func(member string) bool { return r.objects[member].name == "" })))
				want[id] = o
			}
			if got, _ := r.stored(); !reflect.DeepEqual(got, want) || read.BadRecordCount > 0 {
				t.Fatalf("seed %d, round %d:\n got %v\nwant %v\n%+v", seed, round, got, want, read)
			}
			if random.IntN(5) == 0 {
				if again := r.sync(); len(again.Counts) > 0 || again.Held != nil {
					t.Fatalf("seed %d, round %d: a read without news gives %+v", seed, round, again)
				}
			}
		}
	}
}

func TestANewcomerWithALeaversLoginIsAnotherPerson(t *testing.T) {
	t.Parallel()
	r := newRig(t, map[string]object{"u1": {name: "ada"}, "u2": {name: "bob"}, "g": {name: "Admins", members: []string{"u1"}}})
	named := func(name string) queue.User {
		users, err := r.store.FindUsers(t.Context(), "corp", queue.ByName, name)
		return must(users, 0, err)[0]
	}
	if _, err := r.store.UpdateUser(t.Context(), "corp", named("ada").ID, func(user *queue.User) ([]queue.Event, error) {
		user.Standing.Blocked = time.Now()
		return nil, nil
	}); err != nil {
		t.Fatal(err)
	}
	delete(r.objects, "u1")
	r.objects["u3"] = object{name: "ada"}
	r.poll()
	r.wantMembers("g")
	if named("ada").Standing.Blocked.IsZero() {
		t.Error("a new entry gets round the block")
	}
	if objects, absent := r.stored(); objects["u3"].name != "ada" || len(absent) != 1 || !strings.HasPrefix(absent[0], "former-") {
		t.Errorf("got %v, and the absent %q", objects, absent)
	}
}

func TestAGroupThatIsMadeAnewUnderItsNameStays(t *testing.T) {
	t.Parallel()
	r := newRig(t, map[string]object{"u1": {name: "ada"}, "g1": {name: "Staff", members: []string{"u1"}}})
	r.objects["g2"] = r.objects["g1"]
	delete(r.objects, "g1")
	if read := r.sync(); !maps.Equal(read.Counts, map[api.SourceAction]int{api.GroupUpdated: 1}) {
		t.Errorf("got %v", read.Counts)
	}
	r.wantMembers("g2", "u1")
}

func TestBadRecordsAndSharedKeysChangeNoMembership(t *testing.T) {
	t.Parallel()
	r := newRig(t, map[string]object{
		"u1": {name: "ada", alias: "uid=a"}, "u2": {name: "bob"}, "u3": {name: "cy"},
		"g1": {name: "Staff", members: []string{"u2", "u3", "g2"}, extra: []string{"uid=a"}}, "g2": {name: "Team", members: []string{"u1"}},
	})
	r.objects["u4"] = object{name: "eve", alias: "uid=a"}
	r.objects["u2"] = object{problem: "unreadable", inactive: true}
	r.objects["g2"] = object{problem: "its members are hidden"}
	r.edit("g1", func(o *object) { o.members = nil })
	if read := r.sync(); read.BadRecordCount != 2 || !maps.Equal(read.Counts, map[api.SourceAction]int{api.UserAdded: 1, api.MemberRemoved: 1}) {
		t.Errorf("got %+v", read)
	}
	r.wantMembers("g1", "g2", "u1", "u2")
	r.wantMembers("g2", "u1")
}

func TestABadRecordWithItsOwnIDKeepsNoLeaverIn(t *testing.T) {
	t.Parallel()
	r := newRig(t, map[string]object{"u1": {name: "ada"}, "u2": {name: "bob"}})
	delete(r.objects, "u1")
	r.objects["u3"] = object{name: "ada", problem: "unreadable"}
	r.sync()
	if _, absent := r.stored(); !slices.Equal(absent, []string{"ada"}) {
		t.Errorf("the absent are %q", absent)
	}
}

// company has users in one group each, ten to a group.
func company(users int) map[string]object {
	objects := map[string]object{}
	for i := range users {
		user, id := fmt.Sprint("u", i), fmt.Sprint("g", i/10)
		objects[user], objects[id] = object{name: user}, object{name: id, members: append(objects[id].members, user)}
	}
	return objects
}

func TestAReadIsHeldJustPastTheLargerOfFiveAndAFifth(t *testing.T) {
	t.Parallel()
	removeUser := func(r *rig, i int) { delete(r.objects, fmt.Sprint("u", i)) }
	removeMember := func(r *rig, i int) { r.edit(fmt.Sprint("g", i/10), func(o *object) { o.members = o.members[1:] }) }
	removeGroup := func(r *rig, i int) { delete(r.objects, fmt.Sprint("g-empty", i)) }
	for name, c := range map[string]struct {
		users, allowed int
		remove         func(*rig, int)
	}{
		"users of 10": {10, 5, removeUser}, "users of 50": {50, 10, removeUser}, "memberships of 50": {50, 10, removeMember}, "groups of 11": {10, 5, removeGroup},
	} {
		objects := company(c.users)
		for i := range 10 {
			objects[fmt.Sprint("g-empty", i)] = object{name: fmt.Sprint("empty", i)}
		}
		r := newRig(t, objects)
		for i := range c.allowed + 1 {
			c.remove(r, i)
		}
		if read := r.sync(); read.Held == nil || len(read.Counts) > 0 {
			t.Errorf("%s: one too many gives %+v", name, read)
		}
		r.objects = company(c.users)
		for i := range 10 {
			r.objects[fmt.Sprint("g-empty", i)] = object{name: fmt.Sprint("empty", i)}
		}
		for i := range c.allowed {
			c.remove(r, i)
		}
		if read := r.sync(); read.Held != nil || len(read.Changes) != c.allowed {
			t.Errorf("%s: just enough gives %+v", name, read)
		}
	}
}

func TestAMassDeletionIsHeldThoughItArrivesOneByOne(t *testing.T) {
	t.Parallel()
	r := newRig(t, company(20))
	for i := range 12 {
		delete(r.objects, fmt.Sprint("u", i))
		r.poll()
	}
	if _, absent := r.stored(); len(absent) != 5 || r.sync().Held == nil {
		t.Errorf("%d are absent", len(absent))
	}
}

func TestManyWritesAtOnceEndInTheSameStore(t *testing.T) {
	t.Parallel()
	r := newRig(t, company(3*inOrder))
	if objects, _ := r.stored(); len(objects) != len(r.objects) || len(objects["g7"].members) != 10 {
		t.Fatalf("got %d users and groups", len(objects))
	}
	r.objects["u-new"] = object{name: "new"}
	if read := r.poll(); !maps.Equal(read.Counts, map[api.SourceAction]int{api.UserAdded: 1}) {
		t.Errorf("got %v", read.Counts)
	}
}
