package mapping

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	"github.com/zclconf/go-cty/cty"

	"github.com/scimbridge/scimbridge/internal/wildcard"
	"github.com/scimbridge/scimbridge/plugins"
)

// fingerprint digests the rules as compiled, so writing a default out changes
// nothing. The %#v verb quotes texts and sorts the keys of maps.
//
// It is stored, and nodes of different releases compare it, so the same rules must
// always give the same text. That is why the group policy's names are spelt out.
func fingerprint(r *Rules, description plugins.Description) string {
	digest := sha256.New()
	g, approved := r.Groups, map[string]string{}
	for group, roles := range g.approved {
		approved[group] = strings.Join(roles, "\x00")
	}
	fmt.Fprintf(digest, "mapping.GroupPolicy{Mode:%#v, Map:%#v, Include:%#v, Exclude:%#v, Tree:%t, ", g.Mode, approved, g.include, g.exclude, g.Tree)
	fmt.Fprintf(digest, "CannotCreate:%q, DefaultRole:%q, PlaceholderRole:%q, DefaultParent:%q, Ungrouped:%#v} ", g.CannotCreate, g.DefaultRole, g.placeholderRole, g.DefaultParent, g.ungrouped)
	fmt.Fprintf(digest, "%#v %d %t\n", r.Pools, r.DeleteAfter, r.ForwardPassword)
	fmt.Fprintf(digest, "%q %q %q %q\n", r.scope.canonical, r.onDeactivate.canonical, r.onDelete.canonical, r.protect.canonical)
	fmt.Fprintf(digest, "%q %q %t\n", r.actions, r.defaultProtect, description.CannotList == "")
	for _, rule := range r.attributes {
		fmt.Fprintf(digest, "attribute %q %q %t %t %q\n", rule.Name, rule.value.canonical, rule.Required, rule.Match, rule.OneOf)
	}
	for _, name := range r.Licenses {
		fmt.Fprintf(digest, "license %q %q\n", name, r.licenses[name].canonical)
	}
	// The lines below are absent from the rules that earlier releases could have.
	for i, date := range []*expression{r.dates.from, r.dates.until} {
		if date != nil {
			fmt.Fprintf(digest, "date %d %q %t %s\n", i, date.canonical, r.dates.zone != nil, r.dates.zone)
		}
	}
	for _, rule := range r.onCreate {
		fmt.Fprintf(digest, "on_create %q %q %t %t %q\n", rule.Name, rule.value.canonical, rule.Required, rule.Match, rule.OneOf)
	}
	if len(r.MatchBy) > 0 {
		fmt.Fprintf(digest, "match %q\n", r.MatchBy)
	}
	if g.roleName != nil {
		fmt.Fprintf(digest, "role_name %q\n", g.roleName.canonical)
	}
	if len(g.privileged) > len(privilegedRoles)+len(description.Groups.Privileged) {
		fmt.Fprintf(digest, "privileged %q\n", g.privileged)
	}
	if slices.ContainsFunc(slices.Concat(g.include, g.exclude, []string{r.protect.canonical}), wildcard.IsPattern) {
		fmt.Fprintln(digest, "patterns")
	}
	return hex.EncodeToString(digest.Sum(nil))
}

// canonicalForm is an expression without its layout, and with what env() and
// file() gave it.
func canonicalForm(written Expression) string {
	var form strings.Builder
	tokens := significantTokens(written.Source)
	for i, token := range tokens {
		trailing := token.Type == hclsyntax.TokenComma && i+1 < len(tokens) &&
			slices.Contains([]hclsyntax.TokenType{hclsyntax.TokenCBrack, hclsyntax.TokenCBrace, hclsyntax.TokenCParen}, tokens[i+1].Type)
		if !trailing {
			fmt.Fprintf(&form, "%q", strings.ReplaceAll(string(token.Bytes), "\r\n", "\n"))
		}
	}
	for _, offset := range slices.Sorted(maps.Keys(written.Loaded)) {
		if value := written.Loaded[offset]; value.IsKnown() && value.Type() == cty.String {
			fmt.Fprintf(&form, " %q", value.AsString())
		}
	}
	return form.String()
}

// oneLine is an expression as messages quote it.
func oneLine(source string) string {
	var line strings.Builder
	end := 0
	for _, token := range significantTokens(source) {
		if token.Range.Start.Byte > end && end > 0 {
			line.WriteByte(' ')
		}
		line.WriteString(strings.ReplaceAll(string(token.Bytes), "\n", " "))
		end = token.Range.End.Byte
	}
	return line.String()
}

func significantTokens(source string) hclsyntax.Tokens {
	tokens, _ := hclsyntax.LexExpression([]byte(source+"\n"), "", hcl.InitialPos) // the parser reports mistakes
	return slices.DeleteFunc(tokens, func(token hclsyntax.Token) bool {
		return token.Type == hclsyntax.TokenComment || token.Type == hclsyntax.TokenNewline || token.Type == hclsyntax.TokenEOF
	})
}
