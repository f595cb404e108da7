package creatio

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/google/uuid"
)

func (s *Server) addUserRoles(args arguments) error {
	var roles []string
	if err := args.decode("roleIds", &roles); err != nil {
		return err
	}
	for _, role := range roles {
		if err := s.addMember(args["userId"], role); err != nil {
			return err
		}
	}
	return nil
}

// addUsersInRole stops at the first user who fails, and keeps those before.
func (s *Server) addUsersInRole(args arguments) error {
	var users []string
	if err := args.decode("userIds", &users); err != nil {
		return err
	}
	for _, user := range users {
		if err := s.addMember(user, args["roleId"]); err != nil {
			return err
		}
	}
	return nil
}

func (s *Server) addMember(userID, roleID string) error {
	user, role := s.users[userID], s.roles[roleID]
	if user == nil || role == nil {
		return errForeignKey
	}
	if user.External != role.External {
		return errors.New("der Verbindungstyp passt nicht zur Rolle")
	}
	user.Roles = with(user.Roles, roleID)
	s.redistribute(user)
	return nil
}

// removeUsersInRoles ignores users, roles and memberships that do not exist.
func (s *Server) removeUsersInRoles(args arguments, deleted *[]string) error {
	var users, roles, records []string
	if err := errors.Join(args.decode("userIds", &users), args.decode("roleIds", &roles), args.decode("recordIds", &records)); err != nil {
		return err
	}
	for _, id := range users {
		for _, role := range roles {
			user := s.users[id]
			if user == nil || !slices.Contains(user.Roles, role) {
				continue
			}
			if role == SystemAdministrators && s.isLastAdmin(id) {
				return errLastAdmin
			}
			user.Roles, *deleted = without(user.Roles, role), append(*deleted, id)
			s.redistribute(user)
		}
	}
	return nil
}

func (s *Server) saveRole(args arguments) (id string, err error) {
	var sent struct {
		ID                                 string `json:"Id"`
		Name, ParentRole, SysAdminUnitType *string
		ConnectionType                     *int
		Active                             *bool
	}
	if err := args.decode("jsonObject", &sent); err != nil {
		return "", err
	}
	if err := uuid.Validate(sent.ID); err != nil {
		return "", err
	}
	existing := s.roles[sent.ID]
	role := *cmp.Or(existing, &Role{ID: sent.ID})
	setIfSent(&role.Name, sent.Name)
	setIfSent(&role.ParentID, sent.ParentRole)
	if sent.ConnectionType != nil {
		role.External = *sent.ConnectionType == 1
	}
	if sent.SysAdminUnitType != nil {
		role.Type = unitTypes[*sent.SysAdminUnitType]
	}
	if err := s.checkRole(role); err != nil {
		return "", err
	}
	s.roles[role.ID] = &role
	if existing == nil && (role.Type == Organization || role.Type == Division) {
		managers := &Role{ID: uuid.NewString(), Name: role.Name + ". Managers group", ParentID: role.ID, Type: Manager, External: role.External}
		s.roles[managers.ID] = managers
	}
	return role.ID, nil
}

func (s *Server) checkRole(role Role) error {
	parent := s.roles[role.ParentID]
	switch {
	case role.Name == "":
		return errRequired
	case parent == nil:
		return errForeignKey
	case role.Type == Functional && parent.Type != Functional && parent.ParentID != "",
		role.Type != Functional && parent.Type == Functional, role.External != parent.External:
		return errors.New("die übergeordnete Rolle passt nicht")
	}
	for _, other := range s.roles {
		if other.ID != role.ID && other.ParentID == role.ParentID && strings.EqualFold(other.Name, role.Name) {
			return errors.New("doppelter Schlüssel im eindeutigen Index")
		}
	}
	return nil
}

func (s *Server) actualize(arguments) error {
	for _, user := range s.users {
		user.EffectiveRoles = s.withAncestors(user.Roles)
	}
	return nil
}

func (s *Server) withAncestors(direct []string) []string {
	var all []string
	for _, id := range direct {
		for role := s.roles[id]; role != nil && !slices.Contains(all, role.ID); role = s.roles[role.ParentID] {
			all = append(all, role.ID)
		}
	}
	return all
}
