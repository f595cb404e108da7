//go:build linux

package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"time"
)

const (
	baseDN   = "dc=example,dc=com"
	usersDN  = "ou=people," + baseDN
	groupsDN = "ou=groups," + baseDN
	readerDN = "cn=reader," + baseDN

	usersPerGroup = 20
	groupsPerUser = 3
)

const slapdConfig = `include %[1]s/core.schema
include %[1]s/cosine.schema
include %[1]s/inetorgperson.schema
include %[1]s/nis.schema
moduleload back_mdb
moduleload syncprov
database mdb
directory .
maxsize 8589934592
suffix ` + baseDN + `
index objectClass,entryUUID,entryCSN eq
limits users size.prtotal=unlimited
overlay syncprov
`

// slapd is an OpenLDAP server that is full of users and groups.
type slapd struct {
	url, password, passwordFile string
	server                      *exec.Cmd
}

func startSlapd(ctx context.Context, parent string, users, groups int) (*slapd, error) {
	program, err := exec.LookPath("slapd")
	if err != nil {
		program, err = exec.LookPath("/usr/sbin/slapd")
	}
	if err != nil {
		return nil, errors.New("found no slapd: install OpenLDAP, or leave this part out with -only")
	}
	schemas := "/etc/ldap/schema"
	if _, err := os.Stat(schemas); err != nil {
		schemas = "/etc/openldap/schema"
	}
	dir := filepath.Join(parent, "slapd")
	port, err := freePort()
	d := &slapd{url: "ldap://127.0.0.1:" + port, password: rand.Text(), passwordFile: filepath.Join(dir, "password")}
	if err := errors.Join(err, os.Mkdir(dir, 0o700),
		os.WriteFile(d.passwordFile, []byte(d.password), 0o600),
		os.WriteFile(filepath.Join(dir, "slapd.conf"), fmt.Appendf(nil, slapdConfig, schemas), 0o600),
	); err != nil {
		return nil, err
	}
	load := exec.CommandContext(ctx, program, "-T", "add", "-q", "-w", "-f", "slapd.conf", "-b", baseDN)
	load.Dir, load.Stdin = dir, d.entries(users, groups)
	if output, err := load.CombinedOutput(); err != nil {
		return nil, fmt.Errorf("slapadd: %w: %s", err, output)
	}
	// -d keeps slapd in the foreground. It sizes its tables by the open file limit.
	d.server = exec.CommandContext(ctx, "/bin/sh", "-c", `ulimit -n 1024; exec "$0" "$@"`, program, "-d", "0", "-f", "slapd.conf", "-h", d.url)
	d.server.Dir = dir
	if err := d.server.Start(); err != nil {
		return nil, err
	}
	err = await(ctx, 50*time.Millisecond, func() (bool, error) {
		conn, err := net.Dial("tcp", "127.0.0.1:"+port)
		return err == nil && conn.Close() == nil, nil
	})
	if err != nil {
		d.stop()
	}
	return d, err
}

func (d *slapd) entries(users, groups int) *bytes.Buffer {
	var ldif bytes.Buffer
	fmt.Fprintf(&ldif, "dn: %s\nobjectClass: domain\n\ndn: %s\nobjectClass: person\nsn: reader\nuserPassword: %s\n\n", baseDN, readerDN, d.password)
	fmt.Fprintf(&ldif, "dn: %s\nobjectClass: organizationalUnit\n\ndn: %s\nobjectClass: organizationalUnit\n\n", usersDN, groupsDN)
	for i := range users {
		fmt.Fprintf(&ldif, "dn: uid=user%[1]d,%[2]s\nobjectClass: inetOrgPerson\ncn: Given%[1]d Family%[1]d\ngivenName: Given%[1]d\nsn: Family%[1]d\n"+
			"mail: user%[1]d@example.com\ntitle: Engineer\nemployeeNumber: %[1]d\ndepartmentNumber: %[3]d\n\n", i, usersDN, i%100)
	}
	for g := range groups {
		fmt.Fprintf(&ldif, "dn: cn=group%d,%s\nobjectClass: groupOfNames\n", g, groupsDN)
		for shift := range min(groupsPerUser, groups) {
			for i := (g + shift) % groups; i < users; i += groups {
				fmt.Fprintf(&ldif, "member: uid=user%d,%s\n", i, usersDN)
			}
		}
		ldif.WriteString("\n")
	}
	return &ldif
}

func (d *slapd) stop() {
	_ = d.server.Process.Kill() // fails only if it has ended already
	_ = d.server.Wait()
}
