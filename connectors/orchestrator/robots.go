package orchestrator

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"

	"github.com/scimbridge/scimbridge/plugins"
)

// robotTypes are the named-user licences of a standalone installation.
var robotTypes = []string{"Attended", "CitizenDeveloper", "RpaDeveloper", "RpaDeveloperPro", "Development", "Studio", "StudioX", "StudioPro"}

// robots are a standalone installation's licences. There is no call to allocate a
// licence. A user holds the licence of their attended robot's type, so a user has one
// licence at most.
type robots struct{ tenant *tenant }

// hasRobot leaves out a robot that comes through a group, where the API tells them apart.
func (r record) hasRobot() bool {
	return *cmp.Or(r.ExplicitMayHaveRobotSession, &r.MayHaveRobotSession)
}

func (r record) license() string {
	if !r.hasRobot() {
		return ""
	}
	return cmp.Or(r.RobotProvision.RobotType, r.LicenseType)
}

func (robots) licensesIn(r *record) []string {
	if r.license() == "" {
		return nil
	}
	return []string{r.license()}
}

// read does not know the licence of a robot whose type is not shown.
func (s robots) read(_ context.Context, _ plugins.Ref, r *record) ([]string, bool, error) {
	if r == nil {
		return nil, true, nil
	}
	return s.licensesIn(r), !r.hasRobot() || r.license() != "", nil
}

func (robots) licensesByAccount(context.Context) (map[string][]string, error) { return nil, nil }

func (s robots) grant(ctx context.Context, ref plugins.Ref, license string) error {
	r, err := s.tenant.ensure(ctx, ref)
	switch {
	case err != nil || r.license() == license:
		return err
	case r.license() != "":
		return plugins.Errorf(plugins.Rejected,
			"%q has the licence %s, and a standalone user can have only one; take that one away, or change the rules, and retry", r.UserName, r.license())
	}
	return s.set(ctx, r, license)
}

func (s robots) release(ctx context.Context, ref plugins.Ref, license string) error {
	r, err := s.tenant.find(ctx, ref)
	if err != nil || r == nil || r.license() != license {
		return err
	}
	return s.set(ctx, r, "")
}

func (s robots) releaseAll(ctx context.Context, ref plugins.Ref) error {
	r, err := s.tenant.find(ctx, ref)
	if err != nil || r == nil || !r.hasRobot() {
		return err
	}
	return s.set(ctx, r, "")
}

// set gives the record a robot of this type, or switches its robot off, and reads that back.
func (s robots) set(ctx context.Context, r *record, license string) error {
	if r.document == nil {
		if _, err := s.tenant.get(ctx, r.path(), withRoles(), &r.document); err != nil {
			return err
		}
	}
	body, err := withRobot(r.document, license)
	if err != nil {
		return err
	}
	if err := s.tenant.change(ctx, http.MethodPut, r, body); err != nil {
		return err
	}
	var now record
	if _, err := s.tenant.get(ctx, r.path(), nil, &now); err != nil {
		return err
	}
	if now.license() != license || now.hasRobot() != (license != "") {
		return plugins.Errorf(plugins.Rejected, "Orchestrator accepted the change to the attended robot of %q, but does not show it; change it there", r.UserName)
	}
	return nil
}

// withRobot turns a record as it was read into the body of a PUT, which
// replaces everything. Fields that the connector does not know go back as they came.
func withRobot(document json.RawMessage, license string) (map[string]any, error) {
	var known record
	var whole plugins.Value
	if err := cmp.Or(json.Unmarshal(document, &known), whole.UnmarshalJSON(document)); err != nil {
		return nil, err
	}
	body, _ := whole.Any().(map[string]any)
	if known.UserRoles == nil {
		return nil, plugins.Errorf(plugins.TryAgain, "Orchestrator shows the user without roles, so writing it back could take them away")
	}
	roles := []string{}
	for _, held := range known.UserRoles {
		if held.RoleType != folderRole {
			roles = append(roles, held.RoleName)
		}
	}
	body["RolesList"], body["MayHaveRobotSession"] = roles, license != ""
	if known.ExplicitMayHaveRobotSession != nil {
		body["ExplicitMayHaveRobotSession"] = license != ""
	}
	if license != "" {
		robot, _ := body["RobotProvision"].(map[string]any)
		if robot == nil {
			robot = map[string]any{}
		}
		robot["RobotType"], body["RobotProvision"] = license, robot
	}
	if known.EmailAddress == "" {
		delete(body, "EmailAddress") // an empty one is not a valid one
	}
	for _, readOnly := range []string{"UserRoles", "LoginProviders", "CreatorUserId"} {
		delete(body, readOnly)
	}
	return body, nil
}
