package ldap

import (
	"cmp"
	"context"
	"hash/crc32"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/scimbridge/scimbridge/plugins"
)

// valuesToWrite also returns the DN that ou_path names. It is empty if the attributes have no ou_path.
func (c *connector) valuesToWrite(attributes plugins.Attributes) (user values, place string, err error) {
	if path, given := attributes[ouPath]; given {
		if place, err = c.placeOf(path); err != nil {
			return nil, "", err
		}
		attributes = maps.Clone(attributes)
		delete(attributes, ouPath)
	}
	if user, err = encode(attributes); err != nil {
		return nil, "", err
	}
	if user.key(c.login) != "" && strings.TrimSpace(user.first(c.login)) == "" {
		return nil, "", plugins.Errorf(plugins.Rejected, "%s must not be empty", c.login)
	}
	return user, place, c.flavor.validate(user)
}

func (c *connector) Create(ctx context.Context, req plugins.CreateRequest) (plugins.Result, error) {
	attributes := plugins.Attributes{c.login: {}, ouPath: {}}
	maps.Copy(attributes, req.Attributes)
	return call(ctx, c.pool, func(s *session) (result plugins.Result, err error) {
		user, place, err := c.valuesToWrite(attributes)
		if err != nil {
			return result, err
		}
		pointers, unwritten, err := c.resolveIDs(s, user)
		if err != nil {
			return result, err
		}
		dn, err := c.addUser(s, place, user, req.Password)
		if err != nil {
			return result, err
		}
		made, id, err := c.readBack(s, dn)
		if err == nil {
			err = c.recheckPointers(s, dn, pointers)
		}
		if err != nil {
			return result, err
		}
		result.Account = plugins.Ref{ID: id, Name: user.first(c.login), Memo: c.memoFor(memo{}, made).String()}
		result.Unwritten, result.Notice = unwritten, unwrittenNotice(unwritten)
		groups, err := c.groupsReferencing(s, c.aliasOf(made))
		if len(groups) > 0 {
			result.Notice = joinNotices(result.Notice, "groups named this account before it was made, so it is a member of "+listOf(groups))
		}
		return result, err
	})
}

// loginLocks keeps two creates with one login apart. In different OUs, OpenLDAP would take both.
type loginLocks [64]sync.Mutex

func (l *loginLocks) of(login string) *sync.Mutex {
	return &l[crc32.ChecksumIEEE([]byte(strings.ToLower(login)))%uint32(len(l))]
}

func (c *connector) addUser(s *session, place string, user values, password string) (dn string, err error) {
	login := user.first(c.login)
	for _, name := range c.mandatory {
		if user.first(name) == "" {
			user[cmp.Or(user.key(name), name)] = []string{login}
		}
	}
	user[objectClass] = c.objectClasses
	if !c.uniqueNames {
		lock := c.creating.of(login)
		lock.Lock()
		defer lock.Unlock()
		if err := c.checkNamesFree(s, entry{}, names{login: login}); err != nil {
			return "", err
		}
	}
	if err := c.ensurePlace(s, place); err != nil {
		return "", err
	}
	dn = rdn(c.naming, user.first(c.naming)) + "," + place
	return dn, c.flavor.addUser(s, dn, user, password)
}

// readBack gets the id of an entry that was just made.
func (c *connector) readBack(s *session, dn string) (made entry, id string, err error) {
	made, exists, err := s.read(dn, c.id, c.login)
	if err != nil {
		return made, "", err
	}
	if !exists {
		return made, "", plugins.Errorf(plugins.TryAgain, "%s was created, but cannot be read: check the rights of bind_dn", dn)
	}
	id, err = c.idOf(made)
	return made, id, err
}

// checkNamesFree stops a second account with one name, which OpenLDAP allows in another branch.
func (c *connector) checkNamesFree(s *session, user entry, wanted names) error {
	filter := c.uniqueFilter(wanted)
	if filter == "" {
		return nil
	}
	root, err := s.namingContext(c.usersDN)
	if err != nil {
		return err
	}
	holders, err := s.searchAll(subtree(root, anyOf(filter), c.id))
	for _, holder := range holders {
		if c.covers(holder.dn) && holder.first(c.id) != user.first(c.id) {
			return plugins.Errorf(plugins.Conflict, "%s has that name already", holder.dn)
		}
	}
	return err
}

// withUser runs a call about one linked account.
func (c *connector) withUser(ctx context.Context, ref plugins.Ref, work func(s *session, user entry, kept *memo) (notice string, err error)) (plugins.Result, error) {
	return call(ctx, c.pool, func(s *session) (plugins.Result, error) {
		user, err := c.user(s, ref)
		if err != nil {
			return plugins.Result{}, err
		}
		kept := c.completed(memoOf(ref), user)
		notice, err := work(s, user, &kept)
		return kept.result(notice), err
	})
}

// Disable locks first, so that no move comes between a leaver and the lock.
func (c *connector) Disable(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	return c.withUser(ctx, req.Account, func(s *session, user entry, kept *memo) (string, error) {
		if err := c.flavor.disable(s, user, kept); err != nil {
			return "", err
		}
		return c.shelve(s, req.Account, kept, user)
	})
}

func (c *connector) Enable(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	return c.withUser(ctx, req.Account, func(s *session, user entry, kept *memo) (string, error) {
		user, notice, err := c.unshelve(s, req, kept, user)
		if err != nil {
			return "", err
		}
		return notice, c.flavor.enable(s, user, *kept)
	})
}

func (c *connector) SetPassword(ctx context.Context, req plugins.PasswordRequest) (plugins.Result, error) {
	if req.Password == "" { // OpenLDAP would make one up
		return plugins.Result{}, plugins.Errorf(plugins.Rejected, "the password is empty")
	}
	return c.withUser(ctx, req.Account, func(s *session, user entry, _ *memo) (string, error) {
		return "", c.flavor.setPassword(s, user, req.Password)
	})
}

// Delete removes the memberships first. After the delete, a retry would not find the
// DN, and the next entry with that DN would inherit the memberships.
func (c *connector) Delete(ctx context.Context, req plugins.AccountRequest) (plugins.Result, error) {
	return c.withUser(ctx, req.Account, func(s *session, user entry, kept *memo) (string, error) {
		former, err := c.formerAlias(s, *kept, user)
		if err != nil {
			return "", err
		}
		var notices []string
		for _, each := range []alias{c.aliasOf(user), former} {
			refused, err := c.replaceInGroups(s, each, alias{}, user)
			if err != nil {
				return "", err
			}
			notices = append(notices, refused)
		}
		return joinNotices(notices...), c.flavor.deleteUser(s, user)
	})
}

func joinNotices(notices ...string) string {
	return strings.Join(slices.DeleteFunc(notices, func(notice string) bool { return notice == "" }), "; ")
}
