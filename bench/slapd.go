//go:build linux

package main

import (
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/scimbridge/scimbridge/internal/testutil/testserver"
)

const (
	usersDN  = "ou=people," + testserver.SlapdBase
	groupsDN = "ou=groups," + testserver.SlapdBase
	readerDN = "cn=reader," + testserver.SlapdBase

	usersPerGroup = 20
	groupsPerUser = 3
)

// slapd is an OpenLDAP server that is full of users and groups.
type slapd struct {
	url, password, passwordFile string
	pid                         int
}

func startSlapd(f *fixture, dir string, users, groups int) *slapd {
	d := &slapd{password: rand.Text(), passwordFile: filepath.Join(dir, "slapd-password")}
	f.check(os.WriteFile(d.passwordFile, []byte(d.password), 0o600))
	server := testserver.Slapd(f, testserver.SlapdOptions{
		Modules: []string{"syncprov"}, Entries: d.entries(users, groups),
		Database: "maxsize 8589934592\nindex entryCSN eq\nlimits users size.prtotal=unlimited\noverlay syncprov",
	})
	d.url, d.pid = server.URL, server.ParentPID()
	return d
}

func (d *slapd) entries(users, groups int) string {
	var ldif strings.Builder
	fmt.Fprintf(&ldif, "dn: %s\nobjectClass: person\nsn: reader\nuserPassword: %s\n\n", readerDN, d.password)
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
	return ldif.String()
}
