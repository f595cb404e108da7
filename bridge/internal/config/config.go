package config

import (
	"slices"
	"time"

	"github.com/hashicorp/hcl/v2"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
)

// Config is a config file with its defaults and overrides applied. Every path
// in it but Path is absolute.
type Config struct {
	// Path is the file as it was named, and Dir its folder.
	Path string
	Dir  string
	// Digest is the SHA-256 of the file's text.
	Digest string

	Listen string
	// PublicURL is empty, or has no slash at its end.
	PublicURL string
	DataDir   string
	// LogLevel is trace, debug, info, warn or error.
	LogLevel string
	// LogFormat is auto, json or console.
	LogFormat        string
	JournalRetention time.Duration
	// MinFreeBytes is zero for the store's default.
	MinFreeBytes uint64
	// EncryptionKey is empty if the store is not encrypted.
	EncryptionKey string
	// PasswordKey seals forwarded passwords. It comes only from the environment.
	PasswordKey string
	Database    Database
	Webhook     Webhook
	TLS         TLS
	Admin       Admin
	// OIDC is nil unless admins sign in through their IdP. Unlike Admin, it changes with a reload.
	OIDC *OIDC
	// PersonalToken is that of the named admin who runs a command, if any.
	PersonalToken string

	Sources []Source
	// Targets leaves out a block that names no connector, which is a problem.
	Targets []Target
	Plugins []Plugin

	secrets []string
}

// TLS names the listener's certificate. Both files are set, or neither.
type TLS struct {
	CertFile string
	KeyFile  string
}

// Database is a PostgreSQL store.
type Database struct {
	// URL is empty for the embedded store.
	URL string
	// Node is empty for the host's name.
	Node string
}

// Webhook is where alerts are posted.
type Webhook struct {
	// URL is empty if there is no webhook.
	URL string
	// DownAfter is how long a target must be down before that is posted.
	DownAfter time.Duration
}

// Source is one identity provider's connection, or a directory that the bridge reads.
type Source struct {
	Name string
	// Token is empty if the bridge is to make one.
	Token   string
	Enabled bool
	// Limits are for inbound requests.
	Limits          plugins.Limits
	UserExtensions  []scim.Schema
	GroupExtensions []scim.Schema
	// NestedGroups is set if whoever is in a group is in the groups above it too.
	NestedGroups bool
	// Pull is nil if an IdP pushes to the source.
	Pull *Pull
}

// Target is one downstream app.
type Target struct {
	Name string
	// PreviousName is empty unless the target was renamed.
	PreviousName   string
	Connector      string
	ConnectorRange hcl.Range
	Source         string
	// Concurrency and each of the Limits are zero for the connector's default.
	Concurrency int
	Limits      plugins.Limits
	Rules       mapping.Spec
	DryRun      bool
	// MaxRevocations is zero for the default, unless NoBrake is set.
	MaxRevocations plugins.Limit
	NoBrake        bool
	// ReconcileEvery is zero for never.
	ReconcileEvery  time.Duration
	ReconcileRepair bool
	// Range is the block's first line.
	Range hcl.Range

	previousNameRange hcl.Range
	settings          settings
}

// Plugin is a connector in a program of its own.
type Plugin struct {
	Name string
	Path string
	// SHA256 is in lower-case hexadecimal.
	SHA256 string
	// Range is the block's first line.
	Range hcl.Range
}

// Secrets returns the tokens and the parts that env() and file() gave them.
// Only a connector knows which of its settings are secret, so they are not here.
func (c *Config) Secrets() []string {
	return slices.Compact(slices.Sorted(slices.Values(c.secrets)))
}

// Suggest returns the known name that given is most likely a misspelling of, or "".
func Suggest(given string, known []string) string { return mapping.Suggest(given, known) }
