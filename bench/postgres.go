//go:build linux

package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5"
)

// postgres measures the rates on a PostgreSQL store, which shares the machine.
func (b *bench) postgres(ctx context.Context) error {
	db, err := startPostgres(ctx, filepath.Dir(b.dir))
	if err != nil {
		return err
	}
	defer db.stop()
	users := max(b.users/4, 1)
	own, floor, err := b.compareWithFloor(ctx, func(into series) error {
		store, err := db.newStore(ctx)
		if err != nil {
			return err
		}
		if err := b.intakeRound(ctx, func() (*server, error) { return b.startEmpty(ctx, store) }, users, userSet{}, into); err != nil {
			return err
		}
		store, err = db.newStore(ctx)
		if err != nil {
			return err
		}
		r, err := b.carryRound(ctx, store, startApps(1), max(users/2, 1))
		into.add(carried, r)
		return err
	})
	if err != nil {
		return err
	}
	for _, name := range intakeRates {
		b.report.share("PostgreSQL: "+name, own.median(name), "floor", floor.median(name), goal{})
	}
	b.report.share("PostgreSQL: "+carried, own.median(carried), "floor", floor.median(creates), goal{})
	return nil
}

// database is a PostgreSQL server with its default settings, so its commits are synced unless an option says otherwise.
type database struct {
	dir, url string
	server   *exec.Cmd
	stores   int
}

func startPostgres(ctx context.Context, parent string, options ...string) (_ *database, err error) {
	programs, err := postgresPrograms()
	if err != nil {
		return nil, err
	}
	db := &database{}
	db.dir, err = os.MkdirTemp(parent, "scimbridge-bench-postgres-")
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			db.stop()
		}
	}()
	password, passwordFile := rand.Text(), filepath.Join(db.dir, "password")
	if err := os.WriteFile(passwordFile, []byte(password), 0o600); err != nil {
		return nil, err
	}
	attributes := &syscall.SysProcAttr{}
	if os.Geteuid() == 0 {
		const nobody = 65534 // PostgreSQL refuses to run as root.
		attributes.Credential = &syscall.Credential{Uid: nobody, Gid: nobody}
		if err := errors.Join(os.Chown(db.dir, nobody, nobody), os.Chown(passwordFile, nobody, nobody)); err != nil {
			return nil, err
		}
	}
	command := func(name string, args ...string) *exec.Cmd {
		cmd := exec.Command(filepath.Join(programs, name), args...)
		cmd.Dir, cmd.SysProcAttr, cmd.Env = db.dir, attributes, []string{"LC_ALL=C"}
		return cmd
	}
	initdb := command("initdb", "--pgdata=data", "--username=postgres", "--pwfile=password", "--auth=password", "--encoding=UTF8", "--no-sync")
	if output, err := initdb.CombinedOutput(); err != nil {
		return nil, fmt.Errorf("initdb: %w: %s", err, output)
	}
	port, err := freePort()
	if err != nil {
		return nil, err
	}
	db.url = "postgres://postgres:" + password + "@127.0.0.1:" + port
	db.server = command("postgres", append([]string{"-D", "data", "-h", "127.0.0.1", "-p", port, "--unix_socket_directories="}, options...)...)
	if err := db.server.Start(); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	return db, await(ctx, 50*time.Millisecond, func() (bool, error) { return db.run(ctx, "SELECT 1") == nil, nil })
}

func postgresPrograms() (dir string, err error) {
	if path, err := exec.LookPath("initdb"); err == nil {
		return filepath.Dir(path), nil
	}
	if found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb"); len(found) > 0 {
		return filepath.Dir(found[len(found)-1]), nil
	}
	return "", errors.New("found no initdb: install PostgreSQL, or leave this part out with -only")
}

func freePort() (string, error) {
	listener, err := net.Listen("tcp", anyLoopbackPort)
	if err != nil {
		return "", err
	}
	return strconv.Itoa(int(listener.Addr().(*net.TCPAddr).AddrPort().Port())), listener.Close()
}

func (db *database) run(ctx context.Context, statement string) error {
	conn, err := pgx.Connect(ctx, db.url+"/postgres?sslmode=disable")
	if err != nil {
		return err
	}
	_, err = conn.Exec(ctx, statement)
	return errors.Join(err, conn.Close(ctx))
}

// newStore makes an empty database, and returns the config that uses it.
func (db *database) newStore(ctx context.Context) (string, error) {
	db.stores++
	name := fmt.Sprintf("bench%d", db.stores)
	return fmt.Sprintf("store \"postgres\" {\n  url = %q\n}\n", db.url+"/"+name+"?sslmode=disable"), db.run(ctx, "CREATE DATABASE "+name)
}

func (db *database) stop() {
	if db.server != nil && db.server.Process != nil {
		_ = db.server.Process.Signal(syscall.SIGQUIT) // fails only if it has ended already
		_ = db.server.Wait()
	}
	_ = os.RemoveAll(db.dir) // it is a temporary folder
}
