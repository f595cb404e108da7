package admin

import (
	"bufio"
	"context"
	"encoding/hex"
	"errors"
	"io"
	"net/http"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/queue"
	"github.com/scimbridge/scimbridge/queue/backup"
)

// stallTimeout ends a backup whose client has stopped reading, because an open backup
// keeps old data on disk.
const stallTimeout = time.Minute

// WriteBackup journals the backup before any data leaves, and then writes it. It
// continues if the journal write fails, because a store that refuses writes needs a
// backup most. If the backup is encrypted, started gets its file key before the first write.
func (s *Service) WriteBackup(ctx context.Context, w io.Writer, purpose api.Purpose, started func(fileKey []byte)) error {
	if purpose == api.ForPlan {
		s.Log.Info().Str("admin", queue.ActorOf(ctx)).Msg("an admin is copying the data for a plan")
	} else if err := s.Store.Record(ctx, queue.Event{Kind: queue.AdminAction, Detail: "backup"}); err != nil {
		s.Log.Warn().Err(err).Msg("a backup is being taken, and could not be journalled")
	}
	if s.EncryptionKey == "" {
		return backup.Write(ctx, w, s.Store, s.Version)
	}
	// The buffer holds back age's header, so that an early error can still be reported as such.
	buffer := bufio.NewWriter(w)
	encrypted, err := backup.Encrypt(buffer, s.EncryptionKey, started)
	if err != nil {
		return err
	}
	if err := backup.Write(ctx, encrypted, s.Store, s.Version); err != nil {
		return err
	}
	return errors.Join(encrypted.Close(), buffer.Flush())
}

func (r *router) backupRoutes(service *Service) {
	r.handle(api.Owner, "GET "+api.BackupPath, nil, func(w http.ResponseWriter, req *http.Request) {
		out, purpose := &download{w: w, encrypted: service.EncryptionKey != ""}, api.Purpose(req.URL.Query().Get("for"))
		if req.Method == http.MethodHead {
			out.start()
			return
		}
		sendKey := func(fileKey []byte) {
			if purpose != "" {
				w.Header().Set(api.FileKeyHeader, hex.EncodeToString(fileKey))
			}
		}
		switch err := service.WriteBackup(req.Context(), out, purpose, sendKey); {
		case err == nil:
		case !out.started:
			r.fail(w, err)
		default:
			// The status is already sent. Only a broken connection tells every client
			// that the file is incomplete.
			r.log.Error().Err(err).Msg("a backup was broken off")
			panic(http.ErrAbortHandler)
		}
	})
}

// download sets the reply's headers at the first write, so that an earlier error can
// still be sent as JSON.
type download struct {
	w                  http.ResponseWriter
	encrypted, started bool
}

func (d *download) start() {
	d.started = true
	contentType := "application/gzip"
	if d.encrypted {
		contentType = "application/octet-stream"
	}
	setContentType(d.w, contentType)
	d.w.Header().Set("Content-Disposition", `attachment; filename="scimbridge.backup"`)
}

func (d *download) Write(data []byte) (int, error) {
	if !d.started {
		d.start()
	}
	// This fails only for a writer without a connection, which cannot stall.
	_ = http.NewResponseController(d.w).SetWriteDeadline(time.Now().Add(stallTimeout))
	return d.w.Write(data)
}
