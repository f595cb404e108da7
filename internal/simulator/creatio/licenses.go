package creatio

import (
	"errors"
	"slices"
	"strings"
)

// used counts active users only.
func (s *Server) used(p *licensePackage) int {
	count := 0
	for _, user := range s.users {
		if user.Active && slices.Contains(user.Licenses, p.name) {
			count++
		}
	}
	return count
}

// availablePackages hides what an inactive user still holds.
func (s *Server) availablePackages(userID string) []object {
	user := s.users[userID]
	active := user != nil && user.Active
	packages := make([]object, len(s.packages))
	for i, p := range s.packages {
		used, held := s.used(p), active && slices.Contains(user.Licenses, p.name)
		packages[i] = object{
			"Id": p.id, "Caption": p.name, "Type": 0, "Checked": held,
			"Enabled":        active && !s.denied[CanManageLicUsers] && (held || used < p.seats),
			"AvailableCount": p.seats - used, "PaidCount": p.seats, "UsedCount": used,
		}
	}
	return packages
}

// updateLicenses applies what it can, and names the packages that are used up.
func (s *Server) updateLicenses(args arguments) error {
	if s.denied[CanManageLicUsers] {
		return errDenied
	}
	var wanted map[string]bool
	if err := args.decode("licenseItems", &wanted); err != nil {
		return err
	}
	user := s.users[args["userId"]]
	var usedUp []string
	for _, p := range s.packages {
		switch grant, listed := wanted[p.id]; {
		case !listed, user == nil && !grant:
		case user == nil:
			return errForeignKey
		case !grant:
			user.Licenses = without(user.Licenses, p.name)
		case !s.grant(user, p):
			usedUp = append(usedUp, p.name)
		}
	}
	if len(usedUp) > 0 {
		return errors.New("die Zahl der bezahlten Lizenzen ist überschritten: " + strings.Join(usedUp, ", "))
	}
	return nil
}

func (s *Server) grant(user *User, p *licensePackage) bool {
	if !slices.Contains(user.Licenses, p.name) && s.used(p) >= p.seats {
		return false
	}
	user.Licenses = with(user.Licenses, p.name)
	return true
}

// redistribute makes the licences that came from roles follow the user's roles.
func (s *Server) redistribute(user *User) {
	for _, p := range s.packages {
		due := slices.ContainsFunc(s.withAncestors(user.Roles), func(id string) bool { return slices.Contains(s.roles[id].Licenses, p.name) })
		switch {
		case due && user.Active && !slices.Contains(user.Licenses, p.name) && s.grant(user, p):
			user.roleLicenses = with(user.roleLicenses, p.name)
		case !due && slices.Contains(user.roleLicenses, p.name):
			user.Licenses, user.roleLicenses = without(user.Licenses, p.name), without(user.roleLicenses, p.name)
		}
	}
}
