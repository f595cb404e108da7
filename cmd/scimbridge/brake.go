package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"

	"github.com/mattn/go-isatty"
	"github.com/spf13/cobra"

	"github.com/scimbridge/scimbridge/internal/api"
)

func (c *cli) heldCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "held [TARGET]", Short: "List what the brake holds", Args: arguments(0, 1)}
	return c.remote(cmd, func(ctx context.Context, client *api.Client, args []string) error {
		held, err := listForTargets[api.Held](ctx, client, args, "held")
		if err != nil {
			return err
		}
		return show(c, held, func() {
			if len(held.Items) == 0 {
				c.say("The brake holds nothing.")
				return
			}
			c.printHeld(held.Items)
			c.say("If this is a mistake, restore the users in the IdP. If it is meant: scimbridge release TARGET [--kind KIND]")
		})
	})
}

func (c *cli) printHeld(items []api.Held) {
	table(c, "TARGET USER KIND SINCE HELD", items, func(h api.Held) []string {
		return []string{h.Target, cmp.Or(h.User, h.UserID), h.Kind, stamp(h.Since), strings.Join(h.Steps, "; ")}
	})
	c.say("")
}

func (c *cli) releaseCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "release TARGET", Short: "Let go what the brake holds", Args: arguments(1, 1)}
	var request api.ReleaseRequest
	cmd.Flags().StringVar(&request.Kind, "kind", "", "release only one `KIND`: access, role, field or delete")
	yes := cmd.Flags().BoolP("yes", "y", false, "do not ask")
	return c.remote(cmd, func(ctx context.Context, client *api.Client, args []string) (err error) {
		path, asks := api.TargetPath(args[0], "release"), !*yes && !c.json && c.atTerminal()
		var reply api.Released
		if asks {
			reply, err = c.askAndRelease(ctx, client, path, request)
		} else {
			reply, err = api.Call[api.Released](ctx, client, http.MethodPost, path, request)
		}
		if err != nil {
			return err
		}
		return show(c, reply, func() {
			if reply.Users == 0 {
				c.say("The brake of %s holds nothing to release. Its count is reset.", reply.Target)
				return
			}
			if !asks {
				c.printHeld(reply.Items)
			}
			c.say("Released the brake for %s in %s.", count(reply.Users, "user"), reply.Target)
		})
	})
}

// askAndRelease asks again for as long as the list changes under the question.
func (c *cli) askAndRelease(ctx context.Context, client *api.Client, path string, request api.ReleaseRequest) (api.Released, error) {
	answers := bufio.NewReader(os.Stdin)
	for {
		preview, err := api.Call[api.Released](ctx, client, http.MethodPost, path+"/preview", request)
		if err != nil {
			return preview, err
		}
		if preview.Users > 0 {
			c.printHeld(preview.Items)
			if !c.agrees(ctx, answers, "Release this for "+count(preview.Users, "user")+"?") {
				return preview, errors.New("nothing was released")
			}
		}
		request.Digest = preview.Digest
		reply, err := api.Call[api.Released](ctx, client, http.MethodPost, path, request)
		if failure, ok := errors.AsType[*api.Error](err); !ok || failure.Code != api.Refused {
			return reply, err
		}
		c.say("The list has changed since you were asked.")
	}
}

// atTerminal reports whether a person can be asked.
func (c *cli) atTerminal() bool {
	out, isFile := c.stdout.to.(*os.File)
	return isFile && isatty.IsTerminal(out.Fd()) && isatty.IsTerminal(os.Stdin.Fd())
}

// agrees takes anything but a yes for a no, also an interrupt.
func (c *cli) agrees(ctx context.Context, answers *bufio.Reader, question string) bool {
	fmt.Fprintf(c.stdout, "%s [y/N] ", question)
	answered := make(chan string, 1)
	go func() {
		line, _ := answers.ReadString('\n')
		answered <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case answer := <-answered:
		return answer == "y" || answer == "yes"
	case <-ctx.Done():
		return false
	}
}
