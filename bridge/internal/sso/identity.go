package sso

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/internal/api"
)

// Identity is what the IdP says about someone. Its JSON form is stored with their session.
type Identity struct {
	Issuer string `json:"issuer"`
	// Name is their Email. Without one it ends in their subject, as they may have chosen the rest themselves.
	Name string `json:"name"`
	// Email is empty unless the IdP has verified it.
	Email  string   `json:"email,omitempty"`
	Groups []string `json:"groups,omitempty"`
}

// claims are those of an ID token or of the user info.
type claims map[string]json.RawMessage

// texts reads a claim that is a text or a list of texts.
func (c claims) texts(name string) (texts []string) {
	if text := c.text(name); text != "" {
		return []string{text}
	}
	if json.Unmarshal(c[name], &texts) != nil {
		return nil
	}
	return texts
}

func (c claims) text(name string) (text string) {
	_ = json.Unmarshal(c[name], &text) // anything else is no text
	return text
}

func (c claims) isTrue(name string) bool { return string(c[name]) == "true" || c.text(name) == "true" }

// verifiedEmail also takes xms_edov, which Entra ID sends in place of email_verified.
func (c claims) verifiedEmail() string {
	if c.isTrue("email_verified") || c.isTrue("xms_edov") {
		return c.text("email")
	}
	return ""
}

func (p *Provider) identify(subject string, token, info claims) Identity {
	who := Identity{
		Issuer: p.config.Issuer, Email: cmp.Or(token.verifiedEmail(), info.verifiedEmail()),
		Groups: slices.Concat(token.texts(p.config.GroupsClaim), info.texts(p.config.GroupsClaim)),
	}
	claimed := cmp.Or(token.text("preferred_username"), token.text("email"), info.text("preferred_username"), info.text("email"), "someone")
	who.Name = cmp.Or(who.Email, claimed+" ("+subject+")")
	return who
}

// Role returns the strongest role that the config gives someone, or "". Without a Provider, nobody has one.
func (p *Provider) Role(who Identity) api.AdminRole {
	if p == nil || who.Issuer != p.config.Issuer {
		return ""
	}
	inGroup := func(group string) bool { return slices.Contains(who.Groups, group) }
	// The length keeps a look-alike such as the Kelvin sign from folding to a letter.
	hasEmail := func(email string) bool { return len(email) == len(who.Email) && strings.EqualFold(email, who.Email) }
	for _, role := range slices.Backward(api.AdminRoles()) {
		if members := p.config.Members[role]; slices.ContainsFunc(members.Groups, inGroup) || slices.ContainsFunc(members.Emails, hasEmail) {
			return role
		}
	}
	return ""
}
