package config

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"path/filepath"
	"strings"

	"github.com/hashicorp/hcl/v2"
	"github.com/sethvargo/go-envconfig"

	"github.com/scimbridge/scimbridge/internal/api"
)

// loader holds the state of one Load.
type loader struct {
	config   *Config
	problems Problems
	text     []byte
	context  *hcl.EvalContext
	// complete is false if a syntax error hides a part of the file.
	complete bool
	// loaded holds what env() and file() gave the last expression.
	loaded []string
	// keepBlanks has file() drop only the last newline, and not the blanks before it.
	keepBlanks bool
	// tokenOwners names who has each token.
	tokenOwners map[string]string
}

// Load reads a config and finds all its mistakes. The Config is never nil. It holds what
// could be read, so that the connectors can check their settings too. Run it only if the
// Problems have no error.
func Load(path string) (*Config, Problems) {
	l := &loader{config: &Config{Path: path}, tokenOwners: map[string]string{}}
	l.context = l.evalContext()
	file := hcl.Range{Filename: path}
	var err error
	l.config.Dir, err = filepath.Abs(filepath.Dir(path))
	if err == nil {
		l.text, err = readText(path)
	}
	if err != nil {
		advice := ""
		if errors.Is(err, fs.ErrNotExist) {
			advice = "Name the file with --config, or write a first one with `scimbridge init`."
		}
		l.fail(file, advice, "the config cannot be read: %v", err)
		return l.config, l.problems
	}
	l.config.Digest = fmt.Sprintf("%x", sha256.Sum256(l.text))
	body, complete := l.parse()
	l.complete = complete
	file.Start, file.End = hcl.InitialPos, hcl.InitialPos
	l.readBlock("the config", file, body, func(b *block) {
		b.service()
		b.each("source", parseName, l.source)
		b.each("plugin", parseName, l.plugin)
		b.each("target", parseName, l.target)
	})
	l.checkPreviousNames()
	if complete && len(l.config.Sources) == 0 {
		l.fail(file, `Add one for your identity provider, such as source "entra" {}.`, "the config has no source")
	}
	return l.config, l.problems
}

func (l *loader) fail(at hcl.Range, advice, format string, args ...any) {
	l.problems.Add(problem(at, advice, format, args...))
}

func (l *loader) absolute(path string) string {
	if filepath.IsAbs(path) {
		return filepath.Clean(path)
	}
	return filepath.Join(l.config.Dir, path)
}

func (l *loader) parsePath(text string) (string, *valueError) {
	path, invalid := parsePathText(text)
	if invalid != nil {
		return "", invalid
	}
	return l.absolute(path), nil
}

// overrides are read as text, so that they go through the file's own parsers
// and every bad one is reported.
type overrides struct {
	Listen           string `env:"LISTEN"`
	PublicURL        string `env:"PUBLIC_URL"`
	DataDir          string `env:"DATA_DIR"`
	LogLevel         string `env:"LOG_LEVEL"`
	LogFormat        string `env:"LOG_FORMAT"`
	JournalRetention string `env:"JOURNAL_RETENTION"`
	MinFreeDisk      string `env:"MIN_FREE_DISK"`
	AdminListen      string `env:"ADMIN_LISTEN"`
	AdminURL         string `env:"ADMIN_URL"`
	AdminToken       string `env:"ADMIN_TOKEN"`
	EncryptionKey    string `env:"ENCRYPTION_KEY"`
	PasswordKey      string `env:"PASSWORD_KEY"`
}

const variablePrefix = "SCIMBRIDGE_"

func (l *loader) environment() (env overrides) {
	lookuper := envconfig.PrefixLookuper(variablePrefix, envconfig.OsLookuper())
	if err := envconfig.ProcessWith(context.Background(), &envconfig.Config{Target: &env, Lookuper: lookuper}); err != nil {
		l.fail(hcl.Range{}, "", "the %s variables cannot be read: %v", variablePrefix, err)
	}
	return env
}

// service reads the settings of the bridge itself.
func (b *block) service() {
	env, c := b.environment(), b.config
	c.Listen, c.Admin.Listen, c.DataDir = "127.0.0.1:8080", "127.0.0.1:8081", b.absolute("data")
	c.LogLevel, c.LogFormat, c.JournalRetention = "info", "auto", 90*day
	overridable(b, "listen", env.Listen, parseAddress, &c.Listen)
	overridable(b, "public_url", env.PublicURL, parsePublicURL, &c.PublicURL)
	overridable(b, "data_dir", env.DataDir, b.parsePath, &c.DataDir)
	overridable(b, "log_level", env.LogLevel, oneOf("trace", "debug", "info", "warn", "error"), &c.LogLevel)
	overridable(b, "log_format", env.LogFormat, oneOf("auto", "json", "console"), &c.LogFormat)
	overridable(b, "journal_retention", env.JournalRetention, parseRetention, &c.JournalRetention)
	overridable(b, "min_free_disk", env.MinFreeDisk, parseSize, &c.MinFreeBytes)
	// A store opens only with the very key that it was made with, blanks included.
	b.keepBlanks = true
	overridable(b, "encryption_key", env.EncryptionKey, b.parseKey, &c.EncryptionKey)
	b.keepBlanks = false
	override(b.loader, "password_key", env.PasswordKey, b.parseKey, &c.PasswordKey)
	b.each("store", oneOf("postgres"), func(_ string, b *block) { b.database() })
	b.single("webhook", (*block).webhook)

	b.single("tls", func(b *block) { b.tls(&c.TLS) })

	at := b.at
	if listen := b.body.Attributes["listen"]; listen != nil {
		at = listen.Range()
	}
	b.single("admin", (*block).admin)
	override(b.loader, "admin_listen", env.AdminListen, parseAddress, &c.Admin.Listen)
	b.loaded = nil
	token := &c.Admin.Token
	if api.IsPersonalToken(*token) {
		c.PersonalToken = *token
	}
	// A personal token leaves the bridge its own, so an admin can start it from their shell.
	if api.IsPersonalToken(strings.TrimSpace(env.AdminToken)) {
		token = &c.PersonalToken
	}
	override(b.loader, "admin_token", env.AdminToken, b.parseSecret, token)
	b.tokenOwners[c.Admin.Token] = "the admin listener"
	if b.complete && sameAddress(c.Listen, c.Admin.Listen) {
		b.fail(at, "Give one of them another port.", "listen and the admin listener both use %s", c.Admin.Listen)
	}
}

// overridable reads a top-level key, and then the variable of the same name.
func overridable[T any](b *block, name, variable string, parse parser[T], into *T) {
	optional(b, name, parse, into)
	override(b.loader, name, variable, parse, into)
}

func override[T any](l *loader, name, text string, parse parser[T], into *T) {
	// An env file saved on Windows leaves a CR at the end of each value.
	text = strings.TrimSpace(text)
	if text == "" {
		return
	}
	value, invalid := parse(text)
	if invalid != nil {
		l.problems.Add(invalid.at(hcl.Range{}, variablePrefix+strings.ToUpper(name)))
		return
	}
	*into = value
}

// parseSecret reads a token, and notes it and its parts as secrets.
func (l *loader) parseSecret(text string) (string, *valueError) {
	if text != "" {
		l.config.secrets = append(append(l.config.secrets, text), l.loaded...)
	}
	return parseToken(text)
}

func sameAddress(a, b string) bool {
	hostA, portA, _ := net.SplitHostPort(a)
	hostB, portB, _ := net.SplitHostPort(b)
	everywhere := func(host string) bool { return host == "" || net.ParseIP(host).IsUnspecified() }
	return portA == portB && portA != "0" && (hostA == hostB || everywhere(hostA) || everywhere(hostB))
}

func (l *loader) plugin(name string, b *block) {
	plugin := Plugin{Name: name, Range: b.at}
	required(b, "path", l.parsePath, &plugin.Path, "Name the connector's program.")
	required(b, "sha256", parseChecksum, &plugin.SHA256, "It is what sha256sum or Get-FileHash prints for the program.")
	l.config.Plugins = append(l.config.Plugins, plugin)
}
