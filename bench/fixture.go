//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
)

// fixture lets the bench start the servers that tests start. It has the methods of testing.TB that those call.
type fixture struct {
	testing.TB
	ctx      context.Context
	cleanups []func()
	err      error
}

// errFatal is the panic with which Fatal ends the work.
var errFatal = errors.New("the fixture has failed")

// withFixture runs work, and then stops what it has started.
func withFixture(ctx context.Context, work func(*fixture) error) (err error) {
	f := &fixture{ctx: ctx}
	defer func() {
		cause := recover()
		for _, cleanup := range slices.Backward(f.cleanups) {
			cleanup()
		}
		if failure, _ := cause.(error); cause != nil && !errors.Is(failure, errFatal) {
			panic(cause)
		}
		err = errors.Join(err, f.err)
	}()
	return work(f)
}

func (f *fixture) Helper()                  {}
func (f *fixture) Context() context.Context { return f.ctx }
func (f *fixture) Cleanup(cleanup func())   { f.cleanups = append(f.cleanups, cleanup) }
func (f *fixture) Error(args ...any)        { f.err = errors.Join(f.err, errors.New(fmt.Sprint(args...))) }
func (f *fixture) Skip(args ...any)         { f.Fatal(args...) }

func (f *fixture) Fatal(args ...any) {
	f.Error(args...)
	panic(errFatal)
}

func (f *fixture) check(err error) {
	if err != nil {
		f.Fatal(err)
	}
}
