package e2e_test

import (
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/internal/api"
	simulator "github.com/scimbridge/scimbridge/internal/simulator/scim"
	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
)

// storeContents returns everything that a running bridge stores, as the text of a backup.
func storeContents(t *testing.T, b *bridgetest.Bridge) string {
	t.Helper()
	var file bytes.Buffer
	if _, err := b.Admin().Backup(t.Context(), &file); err != nil {
		t.Fatal(err)
	}
	return gunzip(t, &file)
}

func gunzip(t *testing.T, file io.Reader) string {
	t.Helper()
	unzipped, err := gzip.NewReader(file)
	if err != nil {
		t.Fatal(err)
	}
	text, err := io.ReadAll(unzipped)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// onDisk reports whether a file in the data folder holds the text.
func onDisk(t *testing.T, b *bridgetest.Bridge, text string) (found bool) {
	t.Helper()
	err := filepath.WalkDir(filepath.Join(b.Dir, "data"), func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := os.ReadFile(path)
		found = found || bytes.Contains(data, []byte(text))
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return found
}

func TestPasswordsAreEncryptedDeliveredAndErased(t *testing.T) {
	t.Parallel()
	const first, second = "Tr0ub4dor-and-3", "c0rrect-horse-battery"
	forwarded, other := newSCIMApp(t, simulator.Options{}), newSCIMApp(t, simulator.Options{})
	b := bridgetest.New(t, forwarded.target("app", "forward_password = true")+other.target("other"))
	b.Refused("SCIMBRIDGE_PASSWORD_KEY", "validate")
	b.Env = []string{"SCIMBRIDGE_PASSWORD_KEY=the-first-key-0123456789"}
	b.Launch()
	ada := b.CreateUser("plain-to-see", object{"password": first})
	b.SettleClean("app")
	if !slices.ContainsFunc(forwarded.Writes(), mentions(first)) {
		t.Error("the first password did not reach the app")
	}

	b.Run("pause", "app")
	b.Set(ada, "password", second)
	waiting := storeContents(t, b)
	// A killed bridge leaves its write-ahead log, which is not compressed.
	b.Kill()
	if !onDisk(t, b, "plain-to-see") || !strings.Contains(waiting, `"password"`) {
		t.Fatal("the search does not even find the userName, or no password waits")
	}
	for _, password := range []string{first, second, base64.StdEncoding.EncodeToString([]byte(second))} {
		if onDisk(t, b, password) || strings.Contains(waiting+b.Output(), password) || slices.ContainsFunc(other.Requests(), mentions(password)) {
			t.Errorf("%s is on disk, in a backup, in the log, or in a target that was not to get it", password)
		}
	}

	b.Env = []string{"SCIMBRIDGE_PASSWORD_KEY=another-key-9876543210"}
	b.Launch()
	b.Run("resume", "app")
	b.SettleFailed("app", "another SCIMBRIDGE_PASSWORD_KEY")
	b.Stop()
	b.Env = []string{"SCIMBRIDGE_PASSWORD_KEY=the-first-key-0123456789"}
	b.Launch()
	b.Run("retry", "app")
	b.SettleClean("app")
	if !slices.ContainsFunc(forwarded.Writes(), mentions(second)) || strings.Contains(storeContents(t, b), `"password"`) || strings.Contains(b.Output(), second) {
		t.Error("the second password did not reach the app, is still kept, or was logged")
	}
}

func TestAnEncryptedStoreHidesItsUsersAndNeedsItsKey(t *testing.T) {
	t.Parallel()
	b := bridgetest.New(t, "")
	b.Env = []string{"SCIMBRIDGE_ENCRYPTION_KEY=0123456789abcdef0123"}
	b.Launch()
	ada := b.CreateUser("plain-to-see")
	b.Kill()
	if onDisk(t, b, "plain-to-see") {
		t.Error("the userName is readable on disk")
	}
	b.Launch()
	if reply := b.Do(http.MethodGet, "/Users/"+ada, nil); reply.ID() != ada {
		t.Errorf("got %+v", reply)
	}
	b.Stop()
	b.Env = nil
	b.Refused("encrypted", "serve")
}

func TestADeletedUserIsPurgedButTheirAccountStaysTheirs(t *testing.T) {
	t.Parallel()
	bridgetest.EachStore(t, func(t *testing.T, store bridgetest.Store) {
		app := newSCIMApp(t, simulator.Options{})
		b := store.Start(t, `journal_retention = "1s"`+"\n"+app.target("app", `on_delete = "disable"`))
		purged, stuck := b.CreateUser("augusta", object{"externalId": "employee-1815"}), b.CreateUser("undeletable")
		b.SettleClean("app")
		account := app.account("augusta").ID
		b.Set(purged, "userName", "byron")
		b.Set(purged, "userName", "augusta")
		b.SettleClean("app")
		app.SetFault(bridgetest.Answer(http.StatusBadRequest, isWriteWith(app.account("undeletable").ID)))
		b.DeleteUser(stuck)
		b.DeleteUser(purged)
		bridgetest.Eventually(t, "nothing personal is kept", func() bool {
			text := storeContents(t, b)
			return !strings.Contains(text, "augusta") && !strings.Contains(text, "byron") && !strings.Contains(text, "employee-1815")
		})
		if leaver := b.Leavers("app")["undeletable"]; leaver.State != api.LeaverOverdue {
			t.Errorf("a user whose revocation is not through must not be purged; got %+v", leaver)
		}
		app.SetFault(nil)
		b.Run("retry", "app")
		b.SettleClean("app")

		namesake := b.CreateUser("augusta", object{"externalId": "employee-2026"})
		b.SettleFailed("app", "who has left")
		b.DeleteUser(namesake)
		b.CreateUser("augusta.king", object{"externalId": "employee-1815"})
		b.SettleClean("app")
		if rehired := app.account("augusta.king"); rehired.ID != account || !rehired.Active {
			t.Errorf("the rehire has %+v, want account %s active again", rehired, account)
		}
	})
}
