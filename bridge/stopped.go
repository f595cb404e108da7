package bridge

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/scimbridge/scimbridge/bridge/internal/auth"
	"github.com/scimbridge/scimbridge/bridge/internal/config"
	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/backup"
)

// This file holds commands to their admin's role when no bridge runs to do so. Without a
// personal token, whoever can open the data is an owner.

// requireLocal keeps a command that is meant for another bridge from this config's data.
func requireLocal() error {
	remote, err := config.LoadRemote()
	if err == nil && remote.URL != "" {
		err = fmt.Errorf("%s names the bridge at %s, so the data on this machine is left alone", config.AdminURLVariable, remote.URL)
	}
	return err
}

// actAs returns the context of the command's admin, if the store gives them the role.
func (s *setup) actAs(ctx context.Context, role api.AdminRole, store queue.Credentials) (context.Context, error) {
	var credential queue.Credential
	if id, personal := auth.PersonalTokenID(s.config.PersonalToken); personal {
		var err error
		credential, err = store.Credential(ctx, id)
		if err != nil && !errors.Is(err, queue.ErrNotFound) {
			return ctx, err
		}
	}
	return s.actWith(ctx, role, credential)
}

// actWith takes the credential that the command's personal token names, which is zero if there is none.
func (s *setup) actWith(ctx context.Context, role api.AdminRole, credential queue.Credential) (context.Context, error) {
	admin, known := auth.BuiltinAdmin(), true
	if token := s.config.PersonalToken; token != "" {
		admin, known = auth.AdminIn(credential, token)
	}
	if !known {
		return ctx, errors.New("the personal token belongs to no admin in this data")
	}
	return queue.WithActor(ctx, admin.Name), admin.Require(role)
}

// verifyFinding checks a backup, and finds the credential that the command's personal token names.
// The store that a restore fills is empty, so only the backup knows the admins.
func (s *setup) verifyFinding(credential *queue.Credential, key backup.Key) func(io.Reader) (backup.Summary, error) {
	id, personal := auth.PersonalTokenID(s.config.PersonalToken)
	return func(r io.Reader) (backup.Summary, error) {
		return backup.Scan(r, key, func(record queue.Record) {
			if found, ok := record.(queue.CredentialRecord); ok && personal && found.ID == id {
				*credential = found.Credential
			}
		})
	}
}
