package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/scimbridge/scimbridge/bridge"
	"github.com/scimbridge/scimbridge/internal/api"
)

func (c *cli) backupCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "backup FILE", Short: "Write everything that the bridge keeps to a new file, while it runs or not"}
	return c.withBackupFile(cmd, bridge.Backup, func(file api.Backup) {
		c.say("Wrote and checked %s (%s): %s.", file.File, fileSize(file.Bytes), backupContents(file))
		if file.Encrypted {
			c.say("It is encrypted. To restore it you need the bridge's encryption_key, so keep that too.")
		} else {
			c.say("It holds personal data and is not encrypted, because the bridge has no encryption_key.")
		}
	})
}

func (c *cli) restoreCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "restore FILE", Short: "Read a backup into the empty store of a stopped bridge"}
	keyFile := cmd.Flags().String("key-file", "", "a `FILE` with the backup's key, if that is not the config's encryption_key")
	restore := func(ctx context.Context, options bridge.Options, path string, progress bridge.Progress) (api.Backup, error) {
		return bridge.Restore(ctx, options, path, *keyFile, progress)
	}
	return c.withBackupFile(cmd, restore, func(file api.Backup) {
		c.say("Restored the backup of %s: %s.", stamp(file.Created), backupContents(file))
		c.say("What the IdP sent after that is missing, leavers too. Start the bridge, and have the IdP send everything again.")
		c.say("Each token that was revoked and each admin who was removed after that is back, and later blocks are gone. Repeat those commands.")
		c.say("The bridge first compares each app with the backup, and holds the accounts that differ. To see how many: scimbridge status")
	})
}

func (c *cli) withBackupFile(
	cmd *cobra.Command,
	run func(context.Context, bridge.Options, string, bridge.Progress) (api.Backup, error),
	printText func(api.Backup),
) *cobra.Command {
	cmd.Args = arguments(1, 1)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if args[0] == "-" {
			return usageError(cmd, errors.New("FILE must name a file, since a backup is read twice to check it"))
		}
		file, err := run(cmd.Context(), c.options(), args[0], c.fileProgress(time.Now))
		if err != nil {
			return err
		}
		return show(c, file, func() { printText(file) })
	}
	return c.printsData(cmd)
}

func (c *cli) fileProgress(now func() time.Time) bridge.Progress {
	progress := c.progress(now)
	return func(stage string, done, total int64) {
		line := stage + ": " + fileSize(done)
		if total > 0 {
			line += fmt.Sprintf(" of %s (%d%%)", fileSize(total), 100*done/total)
		}
		progress(line)
	}
}

func backupContents(file api.Backup) string {
	return fmt.Sprintf("%s, %s, %s, %s",
		count(file.Users, "user"), count(file.Groups, "group"), count(file.Links, "link"), count(file.Events, "event"))
}

func fileSize(bytes int64) string {
	if bytes < 1<<20 {
		return fmt.Sprintf("%.1f KiB", float64(bytes)/(1<<10))
	}
	return fmt.Sprintf("%.1f MiB", float64(bytes)/(1<<20))
}
