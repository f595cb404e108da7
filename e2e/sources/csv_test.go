//go:build unix

package sources_test

import (
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

const mirrored = "groups {\n mode = \"mirror\"\n}"

func TestJoinersMoversAndLeaversComeFromAFile(t *testing.T) {
	t.Parallel()
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		a, dir := newApp(t), t.TempDir()
		writePeople(t, dir, "007,ada@example.com,Active,Sales", "008,bob@example.com,Active,sales", "009,cy@example.com,Active,IT", "010,old@example.com,Left,Closed")
		b := store.Start(t, hrSource(dir, "1h")+a.target(mirrored))
		a.has(b, "ada bob cy")
		same(t, "Sales", a.members("Sales"), "ada bob")
		same(t, "the groups", len(a.Groups()), 2)
		ada := a.UsersNamed("ada@example.com")[0]
		same(t, "the externalId", ada.Text("externalId"), "007")

		writePeople(t, dir, "007,ada.king@example.com,Active,IT", "008,bob@example.com,Left,Sales", "011,dee@example.com,Active,Sales", "010,old@example.com,Left,Closed")
		mentions(t, b.Run("sync", "hr"), "1 user added, 1 user updated, 1 user deactivated, 1 user absent", "ada.king@example.com")
		a.has(b, "-bob -cy ada.king dee")
		same(t, "the account after a new login", a.UsersNamed("ada.king@example.com")[0].ID, ada.ID)
		same(t, "IT", a.members("IT"), "ada.king cy")

		// Nothing is new, also for a bridge that has just started.
		before := storedData(t, b)
		b.Stop()
		b.Launch()
		same(t, "a read without news", counts(sync(b)), "")
		b.Settle()
		same(t, "the store", storedData(t, b), before)

		writePeople(t, dir, "007,ada.king@example.com,Active,IT", "008,bob@example.com,Active,Sales", "009,cy@example.com,Active,IT", "011,dee@example.com,Active,Sales")
		same(t, "a return", counts(sync(b)), "absent:1 reactivated:2")
		a.has(b, "ada.king bob cy dee")

		for _, write := range []struct{ method, path string }{{http.MethodPost, "/Users"}, {http.MethodPost, "/Bulk"}, {http.MethodDelete, "/Users/x"}} {
			reply, err := b.Try(write.method, write.path, bridgetest.User("eve"))
			if err != nil || reply.Status != http.StatusForbidden {
				t.Errorf("%v: got %+v, %v", write, reply, err)
			}
		}
	})
}

var confirmCode = regexp.MustCompile(`--confirm (\w+)`)

func heldCode(t *testing.T, b *bridgetest.Bridge, args ...string) string {
	t.Helper()
	out, err := b.TryRun(append([]string{"sync", "hr"}, args...)...)
	if err == nil || !confirmCode.MatchString(err.Error()) {
		t.Fatalf("the read is not held: %v\n%s", err, out)
	}
	return confirmCode.FindStringSubmatch(err.Error())[1]
}

func TestAReadThatLacksTooMuchIsHeldUntilExactlyThatIsConfirmed(t *testing.T) {
	t.Parallel()
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		a, dir := newApp(t), t.TempDir()
		writePeople(t, dir, staff("abcdefghij")...)
		b := store.Start(t, hrSource(dir, "1h")+a.target())
		a.has(b, "a b c d e f g h i j")

		writePeople(t, dir, append(staff("abcz"), "00100,d@example.com,Left,Sales")...)
		code := heldCode(t, b)
		a.has(b, "-d a b c e f g h i j z")
		since := pullStatus(b).Held.Since
		b.Stop()
		b.Launch()
		b.Settle()
		same(t, "the hold after a restart", pullStatus(b).Held.Since, since)
		mentions(t, b.Run("status"), "its read is held", "6 users")

		// As many are lacking, but not the same.
		writePeople(t, dir, append(staff("abez"), "00100,d@example.com,Left,Sales")...)
		other := heldCode(t, b, "--confirm", code)
		a.has(b, "-d a b c e f g h i j z")
		mentions(t, b.Run("sync", "hr", "--confirm", other), "6 users absent")
		a.has(b, "-c -d -f -g -h -i -j a b e z")
		same(t, "the hold", pullStatus(b).Held, nil)
		mentions(t, b.Run("log", "--event", "admin_action"), "confirmed a read")

		// An empty reply removes nobody, however few there are.
		writePeople(t, dir)
		heldCode(t, b)
		a.has(b, "-c -d -f -g -h -i -j a b e z")
	})
}

func TestAFileThatCannotBeTrustedRemovesNobody(t *testing.T) {
	t.Parallel()
	a, dir := newApp(t), t.TempDir()
	path := filepath.Join(dir, "people.csv")
	writePeople(t, dir, staff("abcdef")...)
	b := bridgetest.Start(t, hrSource(dir, "1h")+a.target())
	a.has(b, "a b c d e f")
	for words, text := range map[string]string{
		"may be cut off":           header + staff("a")[0] + "\n0098,b@exam",
		"the file is empty":        "",
		`no column "Status"`:       "Employee ID,Work email,State,Department\n" + staff("a")[0],
		"the setting encoding":     header + "0097,\xe4@example.com,Active,Sales\n",
		"does not end where it sh": header + "0097,\"a@example.com,Active,Sales\n" + staff("b")[0],
	} {
		replaceFile(t, path, text)
		b.Refused(words, "sync", "hr")
	}
	if err := os.Remove(path); err != nil {
		t.Fatal(err)
	}
	b.Refused("no such file", "sync", "hr")
	mentions(t, b.Run("status"), "the last read failed")

	writePeople(t, dir,
		",a@example.com,Active,Sales",        // no id
		"0098,,Left,Sales",                   // no login, and a leaver
		"0099,c@example.com,Active,Sales",    // its id is also in the next row
		"0099,d@example.com,Active,Sales",    //
		"x,00101,e@example.com,Active,Sales", // shifted
		"00102,f@example.com,Active,Sales",
		"00200,F@example.com,Active,Sales", // a login that is taken
		"00201,z@example.com,Active,Sales")
	read := sync(b)
	var places string
	for _, bad := range read.BadRecords {
		places += bad.Place + ";"
	}
	same(t, "the bad records", places, "row 2;row 3;row 5;row 6;row 8;")
	same(t, "the changes", counts(read), "added:1 deactivated:1 member_added:1")
	a.has(b, "-b a c d e f z")
	mentions(t, b.Run("status"), "5 bad records")
}

func TestASourceThatTookPushesKeepsItsUsers(t *testing.T) {
	t.Parallel()
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		a, dir := newApp(t), t.TempDir()
		b := store.Start(t, "source \"hr\" {\n token = \""+bridgetest.Token+"\"\n}\n"+a.target(mirrored))
		byID := b.CreateUser("ada.old@example.com", bridgetest.Object{"externalId": "007"})
		b.CreateGroup("Sales", byID, b.CreateUser("Bob@example.com", bridgetest.Object{"externalId": "okta-2"}))
		b.CreateUser("gone@example.com")
		a.has(b, "Bob ada.old gone")
		b.Refused("has no connector", "sync", "hr")

		writePeople(t, dir, "007,ada@example.com,Active,Sales", "008,bob@example.com,Active,Sales")
		b.SetConfig(hrSource(dir, "1h") + a.target(mirrored))
		plan := bridgetest.RunJSON[api.Plan](b, "plan")
		same(t, "the planned read", counts(plan.Sources[0]), "absent:1 group_updated:1 updated:2")
		same(t, "the planned revocations", plan.Targets[0].Counts[api.PlanRevoke], 1)
		same(t, "the planned accounts", plan.Targets[0].Counts[api.PlanCreate], 0)
		a.has(b, "Bob ada.old gone")

		mentions(t, b.Run("reload"), "Sources read again: hr")
		a.has(b, "-gone ada bob")
		same(t, "the users", b.Overview().Sources[0].Users, 3)
		same(t, "Sales", a.members("Sales"), "ada bob")
		same(t, "a reload without a change", len(bridgetest.RunJSON[api.Reloaded](b, "reload").Sources), 0)
	})
}

func TestPlanAndValidateReadTheSourceBeforeTheFirstStart(t *testing.T) {
	t.Parallel()
	a, dir := newApp(t), t.TempDir()
	writePeople(t, dir, append(staff("ab"), ",c@example.com,Active,Sales", "1,robot@example.com,Active,Robots")...)
	b := bridgetest.New(t, hrSource(dir, "1h")+a.target(`scope = !contains(user.groups, "Robots")`))
	mentions(t, b.Preview("validate", "--connect"), "3 users, 2 groups and 1 bad record", "row 4")
	mentions(t, b.Preview("plan"), "3 users added", "app: 2 to create")
	same(t, "the accounts", a.states(), "")
	// A joiner arrives together with their groups, so the robot is never in scope.
	b.Launch()
	a.has(b, "a b")

	b.SetConfig(hrSource(t.TempDir(), "1h"))
	b.Run("validate")
	b.Refused("no such file", "validate", "--connect")
}

func TestMistakesInASourceAreNamedWithTheirLine(t *testing.T) {
	t.Parallel()
	b := bridgetest.New(t, `source "a" {
  connector = "csv"
  every     = "1ms"
  attributes = {
    mail     = row["Mail"]
    userName = user.email
    title    = row[lower("X")]
    id       = row.ID
    nickName = lowre(row.X)
  }
  settings {
    pth = "people.csv"
  }
}
source "b" {
  every = "5m"
}
source "c" {
  connector = "sql"
}
target "t" {
  connector = "csv"
  source    = "b"
}
`)
	_, err := b.TryRun("validate")
	if err == nil {
		t.Fatal("the config is taken")
	}
	mentions(t, err.Error(), ":3: every must be", `:5: "mail" is not an attribute`, ":6: a source's expression can read only row", ":7: row needs a field's name",
		":8: a source cannot set id", `:9: there is no function "lowre"`, `:11: source "a" needs the setting path`, `:12: the csv connector has no setting "pth"`,
		":16: every is only for a source that has a connector", ":19: the sql connector cannot be a source", ":22: the csv connector cannot be a target")
}

func TestADepartmentOutlastsItsAbsentAndUnreadableMembers(t *testing.T) {
	t.Parallel()
	a, dir := newApp(t), t.TempDir()
	writePeople(t, dir, "1,a@example.com,Active,IT", "2,b@example.com,Active,IT", "3,c@example.com,Active,Legal", "4,d@example.com,Active,Post", "5,e@example.com,Active,Sales")
	b := bridgetest.Start(t, hrSource(dir, "1h")+a.target(mirrored))
	a.has(b, "a b c d e")
	// e has two contracts, and both have ended.
	writePeople(t, dir, "1,,Active,IT", "2,b@example.com,ACTIVE,Sales", "4,d@example.com,Active,Sales", "5,e@example.com,Left,Sales", "5,e@example.com,Retired,Sales")
	same(t, "the changes", counts(sync(b)), "absent:1 deactivated:1 group_deleted:1 member_added:2 member_removed:1 updated:2")
	a.has(b, "-c -e a b d")
	leavers := b.Leavers("app")
	same(t, "the reasons", leavers["c@example.com"].Reason+"/"+leavers["e@example.com"].Reason, "missing from the source/deactivated in the IdP")
	same(t, "the departments", a.members("IT")+"/"+a.members("Legal")+"/"+a.members("Sales"), "a/c/b d e")
}
