package bridge

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/scimbridge/scimbridge/internal/api"
)

const sampleUser = `{"userName":"ada@example.com","displayName":"Ada Lovelace"}`

// welcome tells the person who started the bridge how to reach it. It may show new
// tokens, so it writes to Stdout and not to the log.
func (s *service) welcome(public, private *server, newTokens map[string]firstToken) {
	base := cmp.Or(s.config.PublicURL, public.url()) + scimPath
	s.admin.ListenURL = public.url() // the console shows it too
	signIn := "the admin token"
	if s.config.Admin.Token == "" {
		signIn = "the token in " + adminTokenFile(s.config)
	}
	var text strings.Builder
	fmt.Fprintf(&text, "scimbridge %s is ready.\n\n  SCIM URL   %s\n  Console    %s (sign in with %s)\n  Admin API  %s\n\n",
		s.options.Version, base, private.url(), signIn, private.url()+api.Prefix)

	var example string
	for _, source := range s.config.Sources {
		switch token, isNew := newTokens[source.Name]; {
		case source.Pull != nil:
			fmt.Fprintf(&text, "Source %q is read by the %s connector. To read it now: scimbridge sync %s --config %s\n\n",
				source.Name, source.Pull.Connector, source.Name, s.options.ConfigPath)
		case token.secret != "":
			fmt.Fprintf(&text, "New token for source %q, shown only this once:\n\n  %s\n\n", source.Name, token.secret)
			example = cmp.Or(example, token.secret)
		case token.file != "":
			fmt.Fprintf(&text, "New token for source %q. Enter it in the IdP, and then delete its file:\n\n  %s\n\n", source.Name, token.file)
			example = cmp.Or(example, "$(cat '"+strings.ReplaceAll(token.file, "'", `'\''`)+"')")
		case isNew:
			fmt.Fprintf(&text, "Source %q has no token yet. To make one: scimbridge token new %s --config %s\n\n",
				source.Name, source.Name, s.options.ConfigPath)
		case source.Token == "":
			fmt.Fprintf(&text, "Source %q keeps its credentials. For another token: scimbridge token new %s --config %s\n\n",
				source.Name, source.Name, s.options.ConfigPath)
		}
	}
	if len(s.sources) < len(s.config.Sources) {
		fmt.Fprintf(&text, "Try it:\n\n  curl %s/Users -H \"Authorization: Bearer %s\" -H \"Content-Type: application/scim+json\" -d '%s'\n\n",
			base, cmp.Or(example, "$TOKEN"), sampleUser)
	}
	_, _ = fmt.Fprint(s.options.Stdout, text.String())
}
