package testserver

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"strings"
	"testing"
)

// SlapdBase is the top of every slapd's tree.
const SlapdBase = "dc=example,dc=com"

// SlapdOptions says what a slapd has beyond the schemas core, cosine, nis and
// inetorgperson, and one database.
type SlapdOptions struct {
	// WithoutNIS leaves the schema nis out, so that Global can define its classes otherwise.
	WithoutNIS bool
	// Modules names modules to load, such as "ppolicy".
	Modules []string
	// Global and Database hold lines of slapd.conf for those two sections.
	Global, Database string
	// Entries is LDIF for entries below [SlapdBase].
	Entries string
}

// SlapdServer is an OpenLDAP server of one test.
type SlapdServer struct {
	Directory

	program string
	folder  *folder
	process *process
}

const slapdConfig = `include %[1]s/core.schema
include %[1]s/cosine.schema
include %[1]s/inetorgperson.schema
TLSCertificateFile cert.pem
TLSCertificateKeyFile key.pem
moduleload back_mdb
%[2]s
database mdb
directory .
dbnosync
maxsize 104857600
suffix %[3]s
rootdn %[4]s
rootpw %[5]s
index objectClass,entryUUID,uid,cn,mail,member eq
%[6]s
`

// Slapd starts an OpenLDAP server for one test, which may stop it.
func Slapd(t testing.TB, options SlapdOptions) *SlapdServer {
	t.Helper()
	s := &SlapdServer{program: requireProgram(t, "slapd", "slapd", "/usr/sbin", "/usr/libexec")}
	var err error
	s.folder, err = newFolder("slapd", false)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		s.Kill()
		if err := s.folder.remove(); err != nil {
			t.Error(err)
		}
	})
	if err := s.initialise(options); err != nil {
		t.Fatal(err)
	}
	s.Start(t)
	return s
}

func (s *SlapdServer) initialise(options SlapdOptions) error {
	plain, plainErr := freePort()
	secure, secureErr := freePort()
	s.Directory = Directory{
		URL: "ldap://" + loopback(plain), TLSURL: "ldaps://" + loopback(secure),
		BaseDN: SlapdBase, AdminDN: "cn=admin," + SlapdBase, Password: password,
	}
	schemas := "/etc/ldap/schema"
	if _, err := os.Stat(schemas); err != nil {
		schemas = "/etc/openldap/schema"
	}
	var loaded strings.Builder
	if !options.WithoutNIS {
		fmt.Fprintf(&loaded, "include %s/nis.schema\n", schemas)
	}
	for _, module := range options.Modules {
		fmt.Fprintln(&loaded, "moduleload", module)
	}
	if err := errors.Join(plainErr, secureErr,
		s.writeCertificates(s.folder, netip.MustParseAddr("127.0.0.1")),
		s.folder.write("slapd.conf", fmt.Sprintf(slapdConfig, schemas, loaded.String()+options.Global, s.BaseDN, s.AdminDN, s.Password, options.Database)),
		s.folder.write("entries.ldif", "dn: "+SlapdBase+"\nobjectClass: domain\n\n"+options.Entries),
	); err != nil {
		return err
	}
	return s.folder.run(s.program, "-T", "add", "-q", "-f", "slapd.conf", "-b", SlapdBase, "-l", "entries.ldif")
}

// ParentPID is the id of the process whose child the running server is.
func (s *SlapdServer) ParentPID() int { return s.process.pid }

// Kill ends the server as a crash would. What was written survives.
func (s *SlapdServer) Kill() {
	if s.process != nil {
		s.process.stop("KILL")
		s.process = nil
	}
}

// Start starts a killed server again on its ports, and returns when it answers.
func (s *SlapdServer) Start(t testing.TB) {
	t.Helper()
	if s.process != nil {
		t.Fatal("the server is running already")
	}
	// -d keeps slapd in the foreground. ulimit saves memory, because slapd sizes its tables by the open file limit.
	var err error
	s.process, err = s.folder.launch("KILL", s.ready, "/bin/sh", "-c", `ulimit -n 1024; exec "$0" "$@"`,
		s.program, "-d", "none", "-f", "slapd.conf", "-h", s.URL+" "+s.TLSURL)
	if err != nil {
		t.Fatal(err)
	}
}
