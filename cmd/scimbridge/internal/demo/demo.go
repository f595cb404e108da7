// Package demo runs the real bridge between a made-up company and five apps, and prints what
// happens in each app.
package demo

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/bridge"
)

// Run plays the story to options.Stdout, and keeps the bridge up until ctx
// ends. It leaves nothing behind.
func Run(ctx context.Context, options bridge.Options) (err error) {
	ignored, err := dropOverrides()
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "scimbridge-demo-")
	if err != nil {
		return fmt.Errorf("the demo needs a temporary folder: %w", err)
	}
	running, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	out := &narrator{out: options.Stdout, failed: stop}
	defer func() {
		err = errors.Join(err, os.RemoveAll(dir))
		if err == nil {
			out.say("\nStopped, and removed %s.", dir)
		}
	}()

	apps, err := startApps(running, dir)
	if err != nil {
		return unlessInterrupted(ctx, err)
	}
	defer apps.close()
	instance, err := newInstance(dir, apps)
	if err != nil {
		return err
	}
	served := make(chan error)
	go func() {
		err := instance.serve(running, options)
		stop(err)
		served <- err
	}()

	stop(playStory(running, instance, apps, out, ignored))
	if err := <-served; err != nil && !errors.Is(err, context.Canceled) {
		return unlessInterrupted(ctx, err)
	}
	return unlessInterrupted(ctx, context.Cause(running))
}

// playStory returns only with an error, which may be that ctx has ended.
func playStory(ctx context.Context, instance *instance, apps *apps, out *narrator, ignored []string) error {
	out.introduce(apps.all)
	player := &player{idp: newIDP(instance), hr: instance.hrFile(), admin: instance.admin(), apps: apps.all, out: out}
	if err := player.play(ctx, story); err != nil {
		return err
	}
	out.printNextSteps(instance, player.open, ignored)
	<-ctx.Done()
	return ctx.Err()
}

// unlessInterrupted drops the errors of work that Ctrl-C cut short.
func unlessInterrupted(ctx context.Context, err error) error {
	if ctx.Err() == nil {
		return err
	}
	return nil
}

// dropOverrides unsets the variables that override a config, and returns their
// names. They are meant for a real bridge, whose data the demo must not touch.
func dropOverrides() (names []string, err error) {
	for _, variable := range os.Environ() {
		name, value, _ := strings.Cut(variable, "=")
		// Windows ignores the letter case of a name. --config goes before SCIMBRIDGE_CONFIG.
		if upper := strings.ToUpper(name); strings.HasPrefix(upper, "SCIMBRIDGE_") && upper != "SCIMBRIDGE_CONFIG" && value != "" {
			names, err = append(names, name), errors.Join(err, os.Unsetenv(name))
		}
	}
	slices.Sort(names)
	return names, err
}
