package auth

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/queue"
)

// adminName has no spaces, so that nobody passes for one of the bridge's own actors.
var adminName = regexp.MustCompile(`^[\pL\pN][\pL\pM\pN._@+'-]{0,99}$`)

// AddAdmin makes a personal token.
func (s *Service) AddAdmin(ctx context.Context, request api.AdminRequest) (api.NewAdmin, error) {
	name, role := strings.TrimSpace(request.Name), api.AdminRole(strings.ToLower(string(request.Role)))
	if !adminName.MatchString(name) {
		return api.NewAdmin{}, api.Errorf(api.Invalid, "an admin's name is one word or an email address, such as ada.king, of at most 100 characters")
	}
	if !slices.Contains(api.AdminRoles(), role) {
		return api.NewAdmin{}, api.Errorf(api.Invalid, "the role must be viewer, operator or owner")
	}
	// The id follows from the name, so that the store keeps names unique across nodes.
	credential := queue.Credential{
		ID: hex.EncodeToString(hash("admin " + strings.ToLower(name))[:idBytes]), Source: adminSource, Kind: kindAdmin,
		Label: name, Created: s.now().UTC(), Terms: map[string]string{termRole: string(role)},
	}
	token := newSecret(&credential)
	err := s.store.ChangeCredentials(ctx, queue.CredentialChange{
		Add:    []queue.Credential{credential},
		Events: []queue.Event{{Kind: queue.AdminAction, Detail: fmt.Sprintf("added the admin %s, as %s", name, role)}},
	})
	if errors.Is(err, queue.ErrNameTaken) {
		return api.NewAdmin{}, api.Errorf(api.Refused, "there is an admin %q already; for another role or token, remove them first", name)
	}
	if err != nil {
		return api.NewAdmin{}, fmt.Errorf("store the admin: %w", err)
	}
	return api.NewAdmin{Admin: tokenAdmin(credential), Token: token}, nil
}

// Admins lists who has a personal token, and the latest sign-in of each admin who came through the IdP.
func (s *Service) Admins(ctx context.Context) (api.Admins, error) {
	stored, err := s.store.SourceCredentials(ctx, adminSource)
	state, stateErr := s.store.SourceState(ctx, adminSource)
	if err := cmp.Or(err, stateErr); err != nil {
		return api.Admins{}, fmt.Errorf("read the admins: %w", err)
	}
	admins := []api.Admin{}
	for _, credential := range slices.Backward(stored) {
		admin := s.describeAdmin(credential)
		// An earlier time is that of a removed admin who had the same name.
		if used := state.Used[credential.ID]; !used.Before(credential.Created) {
			admin.LastUsed = used
		}
		if admin.Role != "" {
			admins = append(admins, admin)
		}
	}
	order := func(a, b api.Admin) int {
		return cmp.Or(cmp.Compare(strings.ToLower(a.Name), strings.ToLower(b.Name)), cmp.Compare(a.Kind, b.Kind))
	}
	slices.SortStableFunc(admins, order)
	return api.Admins{Items: slices.CompactFunc(admins, func(a, b api.Admin) bool { return order(a, b) == 0 })}, nil
}

// HasName reports whether a removal by name covers an admin. The name of a sign-in
// without a verified address goes on with the IdP's subject in brackets.
func HasName(admin api.Admin, name string) bool {
	claimed, _, _ := strings.Cut(admin.Name, " (")
	return strings.EqualFold(admin.Name, name) || strings.EqualFold(claimed, name)
}

// RemoveAdmin ends the personal token and every session of that name, on every node at once.
func (s *Service) RemoveAdmin(ctx context.Context, name string) (removed api.Admin, _ error) {
	stored, err := s.store.SourceCredentials(ctx, adminSource)
	if err != nil {
		return removed, fmt.Errorf("read the admins: %w", err)
	}
	var change queue.CredentialChange
	var names []string
	for _, credential := range stored {
		if admin := s.describeAdmin(credential); HasName(admin, strings.TrimSpace(name)) && !s.expired(credential) {
			change.Take = append(change.Take, credential.ID)
			if !slices.Contains(names, admin.Name) {
				names = append(names, admin.Name)
			}
			// If there are both, the reply is about the sign-in, since the IdP may let them in again.
			if removed.Kind != api.OIDCAdmin {
				removed = admin
			}
		}
	}
	if len(change.Take) == 0 {
		// The name is not repeated, since it may be a token given by mistake.
		return removed, api.Errorf(api.NotFound, "there is no admin of that name; `scimbridge admin list` shows the names")
	}
	change.Events = []queue.Event{{Kind: queue.AdminAction, Detail: "removed the admin " + strings.Join(names, " and ")}}
	err = s.store.ChangeCredentials(ctx, change)
	if errors.Is(err, queue.ErrNotFound) {
		return s.RemoveAdmin(ctx, name) // one of the records has gone meanwhile
	}
	if err != nil {
		return removed, fmt.Errorf("store the removal: %w", err)
	}
	return removed, nil
}
