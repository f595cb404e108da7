package api

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"
)

// BackupPath is where a backup is streamed from.
const BackupPath = "/backup"

// Backup describes a backup file that was written or restored.
type Backup struct {
	File  string `json:"file"`
	Bytes int64  `json:"bytes"`
	// SHA256 is the checksum of the file on disk.
	SHA256  string    `json:"sha256"`
	Created time.Time `json:"created"`
	// Release is the version of scimbridge that wrote it.
	Release string `json:"release"`
	// Encrypted is set if it takes a key to restore the file.
	Encrypted bool `json:"encrypted"`
	Users     int  `json:"users"`
	Groups    int  `json:"groups"`
	Links     int  `json:"links"`
	Events    int  `json:"events"`
}

// FileKeyHeader holds, in hexadecimal, the key of the one encrypted backup in the reply. With it
// the client checks the file, even if it lacks the encryption_key. It is sent only for a [Purpose].
const FileKeyHeader = "Scimbridge-File-Key"

// Purpose says why a command downloads the bridge's data.
type Purpose string

// The purposes.
const (
	ForBackup Purpose = "backup"
	// ForPlan is logged and not journalled, because a plan writes nothing to the store.
	ForPlan Purpose = "plan"
)

// Download is a backup on its way from the running bridge.
type Download struct {
	io.ReadCloser
	// FileKey is empty for a plain backup.
	FileKey []byte
}

// Download asks the running bridge for a backup. The caller closes it.
func (c *Client) Download(ctx context.Context, purpose Purpose) (Download, error) {
	resp, err := c.send(ctx, http.MethodGet, BackupPath+"?for="+string(purpose), nil, "*/*")
	if err != nil {
		return Download{}, err
	}
	fileKey, err := hex.DecodeString(resp.Header.Get(FileKeyHeader))
	if err != nil {
		return Download{}, errors.Join(err, resp.Body.Close())
	}
	return Download{resp.Body, fileKey}, nil
}

// Backup copies a backup of the running bridge to w, and returns its file key.
func (c *Client) Backup(ctx context.Context, w io.Writer) (fileKey []byte, _ error) {
	download, err := c.Download(ctx, ForBackup)
	if err != nil {
		return nil, err
	}
	defer download.Close()
	_, err = io.Copy(w, download)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = fmt.Errorf("the bridge stopped the backup, and its log says why: %w", err)
	}
	return download.FileKey, err
}
