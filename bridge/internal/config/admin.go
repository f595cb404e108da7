package config

import (
	"net"
	"net/url"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/internal/api"
)

// Admin configures the admin listener.
type Admin struct {
	Listen string
	// Token is empty if the bridge is to make one.
	Token string
	TLS   TLS
}

// OIDC is how admins sign in through their IdP.
type OIDC struct {
	Issuer, ClientID, ClientSecret string
	// RedirectURL is empty for the address under which the browser has the console.
	RedirectURL string
	GroupsClaim string
	Members     map[api.AdminRole]Members
}

// Members are the people who have a role.
type Members struct{ Groups, Emails []string }

// CallbackPath is where the IdP sends an admin's browser back to.
const CallbackPath = "/sign-in/callback"

func (b *block) admin() {
	admin := &b.config.Admin
	optional(b, "listen", parseAddress, &admin.Listen)
	optional(b, "token", b.parseSecret, &admin.Token)
	b.single("tls", func(b *block) { b.tls(&admin.TLS) })
	b.single("oidc", (*block).oidc)
}

func (b *block) tls(files *TLS) {
	required(b, "cert_file", b.parsePath, &files.CertFile, "Name the certificate's PEM file.")
	required(b, "key_file", b.parsePath, &files.KeyFile, "Name the private key's PEM file.")
}

func (b *block) oidc() {
	oidc := &OIDC{GroupsClaim: "groups", Members: map[api.AdminRole]Members{}}
	b.config.OIDC = oidc
	required(b, "issuer", parseSecureURL, &oidc.Issuer, `Give the IdP's issuer, such as "https://example.okta.com".`)
	required(b, "client_id", parseNonEmpty, &oidc.ClientID, "The IdP shows it for the app that you register there.")
	required(b, "client_secret", b.parseClientSecret, &oidc.ClientSecret, "The IdP shows it for the app that you register there.")
	optional(b, "redirect_url", parseRedirectURL, &oidc.RedirectURL)
	optional(b, "groups_claim", parseNonEmpty, &oidc.GroupsClaim)
	for _, role := range api.AdminRoles() {
		b.single(string(role), func(b *block) { oidc.Members[role] = b.members() })
	}
	if len(oidc.Members) == 0 && b.complete {
		b.fail(b.at, `Add a block such as owner { groups = ["Identity admins"] }.`, "the oidc block gives nobody a role")
	}
}

func (b *block) members() (members Members) {
	if groups := b.names("groups"); groups != nil {
		members.Groups = groups.Value
		if slices.Contains(groups.Value, "") {
			b.fail(groups.Range, "", "a name in groups is empty")
		}
	}
	if emails := b.names("emails"); emails != nil {
		members.Emails = emails.Value
		for _, email := range emails.Value {
			if local, domain, _ := strings.Cut(email, "@"); local == "" || domain == "" || strings.ContainsAny(email, "* ,;<") {
				b.fail(emails.Range, "Give each whole address by itself. For many people, use groups.", "%q is not an email address", email)
			}
		}
	}
	return members
}

func parseNonEmpty(text string) (string, *valueError) {
	if text = strings.TrimSpace(text); text == "" {
		return "", &valueError{summary: "is empty"}
	}
	return text, nil
}

func (l *loader) parseClientSecret(text string) (string, *valueError) {
	secret, invalid := parseNonEmpty(text)
	if invalid == nil {
		l.config.secrets = append(l.config.secrets, secret)
	}
	return secret, invalid
}

func parseRedirectURL(text string) (string, *valueError) {
	text, invalid := parseSecureURL(text)
	if address, _ := url.Parse(text); invalid == nil && address.Path != CallbackPath {
		return "", &valueError{"has another path than " + CallbackPath, `Write it as "https://admin.example.com` + CallbackPath + `".`}
	}
	return text, invalid
}

// parseSecureURL takes an address to which a secret may be sent.
func parseSecureURL(text string) (string, *valueError) {
	address, err := url.Parse(text)
	if err != nil || address.Hostname() == "" || (address.Scheme != "https" && address.Scheme != "http") {
		return "", &valueError{"is not an http or https URL", `Begin it with "https://".`}
	}
	if host := address.Hostname(); address.Scheme == "http" && !strings.EqualFold(host, "localhost") && !net.ParseIP(host).IsLoopback() {
		return "", &valueError{"is plain http, which is allowed only to this machine", "Use https."}
	}
	return text, nil
}

// Remote is a bridge that commands call without a config.
type Remote struct{ URL, Token string }

// AdminURLVariable names the address of a [Remote].
const AdminURLVariable = variablePrefix + "ADMIN_URL"

// LoadRemote reads the environment. The URL is empty if commands are to go by the config.
func LoadRemote() (Remote, error) {
	l := &loader{config: &Config{}}
	env := l.environment()
	var remote Remote
	override(l, "admin_url", env.AdminURL, parseSecureURL, &remote.URL)
	if remote.URL != "" {
		override(l, "admin_token", env.AdminToken, parseToken, &remote.Token)
	}
	remote.URL = strings.TrimSuffix(strings.TrimRight(remote.URL, "/"), api.Prefix)
	return remote, l.problems.Err()
}
