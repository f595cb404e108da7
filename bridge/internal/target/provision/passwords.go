package provision

import (
	"context"
	"fmt"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
	"github.com/scimbridge/scimbridge/queue"
)

// passwordStep delivers or drops the password that waits.
var passwordStep = mapping.Step{Op: mapping.SetPassword}

// passwordDue reports whether a password waits, and it is time to act on it.
// The password of a user who is inactive, or has no account yet, is kept.
func (u *User) passwordDue() bool {
	hasAccess := u.Decision.Action == "" && u.Link.State == link.Active && u.Link.Switching == ""
	return u.password != nil && (hasAccess || u.passwordUnwanted())
}

func (u *User) passwordUnwanted() bool {
	return u.Link.Idle == link.Protected || (u.Decision.Action != "" && !u.Person.Departed() && !u.Decision.Early())
}

func (u *UserSync) setPassword(ctx context.Context) error {
	if u.passwordUnwanted() {
		u.erasePassword()
		return nil
	}
	password, err := u.p.openPassword(u.password)
	if err != nil {
		return plugins.Errorf(plugins.Rejected, "%w", err)
	}
	request := plugins.PasswordRequest{Account: u.Link.Ref, Password: password}
	if err := u.write(ctx, mapping.Write{Step: passwordStep}, func(app AppWriter) (plugins.Result, error) { return app.SetPassword(ctx, request) }); err != nil {
		u.noteIfMissing(err)
		return fmt.Errorf("setting the password: %w", err)
	}
	u.notePasswordSet()
	return nil
}

// firstPassword returns the password for a create, if one waits. A password that
// cannot be unsealed fails in its own step, and does not hold up the account.
func (u *UserSync) firstPassword() string {
	if u.password == nil {
		return ""
	}
	password, _ := u.p.openPassword(u.password)
	return password
}

func (u *UserSync) notePasswordSet() {
	u.erasePassword()
	u.Journal(queue.PasswordSet, "set the password of account "+link.Describe(u.Link.Ref))
}

func (u *UserSync) erasePassword() {
	u.usedPasswords, u.password = []queue.SealedPassword{{User: u.Person.ID, Sealed: u.password}}, nil
}
