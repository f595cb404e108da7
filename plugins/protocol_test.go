package plugins

import (
	"os/exec"
	"reflect"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/scimbridge/scimbridge/internal/plugin/pb"
)

// fill gives every field a different value, so that a lost or swapped field shows.
func fill(v reflect.Value, next *int64) {
	*next++
	text := strings.Repeat("é", int(*next))
	switch {
	case v.Type() == reflect.TypeFor[Value]():
		v.Set(reflect.ValueOf(Text(text)))
	case v.Kind() == reflect.Struct:
		for _, field := range v.Fields() {
			fill(field, next)
		}
	case v.Kind() == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(v.Elem(), next)
	case v.Kind() == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 2, 2))
		fill(v.Index(0), next)
		fill(v.Index(1), next)
	case v.Kind() == reflect.Map:
		v.Set(reflect.ValueOf(Attributes{"text": Text(text), "flag": Bool(false), "cleared": {}}))
	case v.Kind() == reflect.String:
		v.SetString(text)
	case v.Kind() == reflect.Bool:
		v.SetBool(true)
	default:
		v.SetInt(*next)
	}
}

func wantRoundTrip[T any](t *testing.T, message proto.Message) {
	t.Helper()
	var sent T
	fill(reflect.ValueOf(&sent).Elem(), new(int64))
	if err := pb.Encode(sent, message); err != nil {
		t.Fatal(err)
	}
	sender, err := proto.Marshal(message)
	if err == nil {
		err = proto.Unmarshal(sender, message)
	}
	if err != nil {
		t.Fatal(err)
	}
	if got, err := pb.Decode[T](message); err != nil || !reflect.DeepEqual(got, sent) {
		t.Errorf("sent %+v\ngot %+v, %v", sent, got, err)
	}
}

func TestNoFieldIsLostOnTheWire(t *testing.T) {
	wantRoundTrip[SourceDescription](t, new(pb.SourceDescription))
	wantRoundTrip[ReadRequest](t, new(pb.ReadRequest))
	wantRoundTrip[Setting](t, new(pb.Setting))
	wantRoundTrip[Description](t, new(pb.Description))
	wantRoundTrip[FindRequest](t, new(pb.FindRequest))
	wantRoundTrip[FindResponse](t, new(pb.FindResponse))
	wantRoundTrip[AccountRequest](t, new(pb.AccountRequest))
	wantRoundTrip[CreateRequest](t, new(pb.CreateRequest))
	wantRoundTrip[UpdateRequest](t, new(pb.UpdateRequest))
	wantRoundTrip[LicenseRequest](t, new(pb.LicenseRequest))
	wantRoundTrip[PasswordRequest](t, new(pb.PasswordRequest))
	wantRoundTrip[Result](t, new(pb.Result))
	wantRoundTrip[ListRequest](t, new(pb.ListRequest))
	wantRoundTrip[ListResponse](t, new(pb.ListResponse))
	wantRoundTrip[AdviceRequest](t, new(pb.AdviceRequest))
	wantRoundTrip[Advice](t, new(pb.Advice))
	wantRoundTrip[RolesRequest](t, new(pb.RolesRequest))
	wantRoundTrip[MembershipRequest](t, new(pb.MembershipRequest))
	wantRoundTrip[CreateRoleRequest](t, new(pb.CreateRoleRequest))
	wantRoundTrip[RoleRequest](t, new(pb.RoleRequest))
	wantRoundTrip[DeleteRoleResponse](t, new(pb.DeleteRoleResponse))
}

// Both ends convert these by number.
func TestConstantsHaveTheProtocolsNumbers(t *testing.T) {
	for name, class := range map[string]Class{
		"TRY_AGAIN": TryAgain, "THROTTLED": Throttled, "DOWN": Down, "NO_SEAT": NoSeat,
		"CONFLICT": Conflict, "REJECTED": Rejected, "NOT_FOUND": NotFound, "ROLE_NOT_FOUND": RoleNotFound,
	} {
		if got := pb.Class(class).String(); got != "CLASS_"+name {
			t.Errorf("%s is %s", class, got)
		}
	}
	for name, kind := range map[string]SettingType{
		"TEXT": TextSetting, "BOOL": BoolSetting, "INT": IntSetting, "DURATION": DurationSetting, "LIST": ListSetting, "OBJECT": ObjectSetting,
	} {
		if got := pb.SettingType(kind).String(); got != "SETTING_TYPE_"+name {
			t.Errorf("%s is %s", name, got)
		}
	}
}

func TestTheSDKCompilesInNoStoreAndNoDatabaseDriver(t *testing.T) {
	deps, err := exec.Command("go", "list", "-deps", ".", "./plugintest").Output()
	if err != nil || !strings.Contains(string(deps), "go-plugin") {
		t.Fatalf("go list: %v\n%s", err, deps)
	}
	for pkg := range strings.FieldsSeq(string(deps)) {
		// Every driver imports database/sql to register itself.
		heavy := pkg == "database/sql"
		for _, part := range []string{"badger", "sqlite", "pgx", "mysql", "mssql", "ldap", "hashicorp/hcl", "scimbridge/queue", "scimbridge/bridge"} {
			heavy = heavy || strings.Contains(pkg, part)
		}
		if heavy {
			t.Errorf("importing the SDK compiles in %s", pkg)
		}
	}
}
