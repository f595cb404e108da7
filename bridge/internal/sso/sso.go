// Package sso signs admins in through their IdP, by OpenID Connect's code flow with PKCE.
// It says who someone is and which role the config gives them, and keeps no sessions.
package sso

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/scimbridge/scimbridge/bridge/internal/config"
)

const requestTimeout = 10 * time.Second

// Provider is the IdP of one config.
type Provider struct {
	config config.OIDC
	// discovered is set by the first sign-in, so that the bridge starts while the IdP is down.
	discovered atomic.Pointer[oidc.Provider]
}

// New returns nil if the config has no oidc block.
func New(settings *config.OIDC) *Provider {
	if settings == nil {
		return nil
	}
	return &Provider{config: *settings}
}

// Attempt is a sign-in that has begun. Only its own browser may hold it.
type Attempt struct{ State, Nonce, Verifier, RedirectURL string }

// Begin returns the IdP's page to send the browser to. origin is the console's address as the browser knows it.
func (p *Provider) Begin(ctx context.Context, origin string) (page string, _ Attempt, _ error) {
	attempt := Attempt{State: rand.Text(), Nonce: rand.Text(), Verifier: oauth2.GenerateVerifier(), RedirectURL: p.config.RedirectURL}
	if attempt.RedirectURL == "" {
		attempt.RedirectURL = origin + config.CallbackPath
	}
	idp, err := p.discover(withClient(ctx))
	if err != nil {
		return "", attempt, err
	}
	return p.client(idp, attempt).AuthCodeURL(attempt.State, oidc.Nonce(attempt.Nonce), oauth2.S256ChallengeOption(attempt.Verifier)), attempt, nil
}

// Finish redeems the code that the IdP has sent the browser back with. The caller has checked the attempt's State.
func (p *Provider) Finish(ctx context.Context, attempt Attempt, code string) (Identity, error) {
	ctx = withClient(ctx)
	idp, err := p.discover(ctx)
	if err != nil {
		return Identity{}, err
	}
	tokens, err := p.client(idp, attempt).Exchange(ctx, code, oauth2.VerifierOption(attempt.Verifier))
	if err != nil {
		return Identity{}, fmt.Errorf("redeem the code: %w", err)
	}
	raw, _ := tokens.Extra("id_token").(string)
	token, err := idp.Verifier(&oidc.Config{ClientID: p.config.ClientID}).Verify(ctx, raw)
	if err != nil {
		return Identity{}, fmt.Errorf("check the ID token: %w", err)
	}
	if token.Nonce != attempt.Nonce || token.Subject == "" {
		return Identity{}, errors.New("the ID token is from another sign-in, or names nobody")
	}
	var inToken, inUserInfo claims
	if err := token.Claims(&inToken); err != nil {
		return Identity{}, fmt.Errorf("read the ID token: %w", err)
	}
	// An IdP may keep claims out of the ID token, as Okta does. Without the user info, someone can only lack a role.
	var unread error
	if idp.UserInfoEndpoint() != "" && (inToken[p.config.GroupsClaim] == nil || inToken.verifiedEmail() == "") {
		inUserInfo, unread = userInfo(ctx, idp, tokens, token.Subject)
	}
	who := p.identify(token.Subject, inToken, inUserInfo)
	if unread != nil && p.Role(who) == "" {
		return Identity{}, fmt.Errorf("the ID token gives %s no role, and the user info cannot be read: %w", who.Name, unread)
	}
	return who, nil
}

func userInfo(ctx context.Context, idp *oidc.Provider, tokens *oauth2.Token, subject string) (found claims, _ error) {
	info, err := idp.UserInfo(ctx, oauth2.StaticTokenSource(tokens))
	if err != nil {
		return nil, err
	}
	if info.Subject != subject {
		return nil, errors.New("it is about someone else")
	}
	err = info.Claims(&found)
	return found, err
}

func withClient(ctx context.Context) context.Context {
	return oidc.ClientContext(ctx, &http.Client{Timeout: requestTimeout})
}

func (p *Provider) discover(ctx context.Context) (*oidc.Provider, error) {
	if idp := p.discovered.Load(); idp != nil {
		return idp, nil
	}
	idp, err := oidc.NewProvider(ctx, p.config.Issuer)
	if err != nil {
		return nil, fmt.Errorf("read the OpenID configuration of %s: %w", p.config.Issuer, err)
	}
	p.discovered.Store(idp)
	return idp, nil
}

func (p *Provider) client(idp *oidc.Provider, attempt Attempt) *oauth2.Config {
	scopes := []string{oidc.ScopeOpenID, "email", "profile"}
	// Some IdPs send groups only for this scope, and others refuse a scope that they do not know.
	var offered struct {
		Scopes []string `json:"scopes_supported"`
	}
	if idp.Claims(&offered) == nil && slices.Contains(offered.Scopes, "groups") {
		scopes = append(scopes, "groups")
	}
	return &oauth2.Config{
		ClientID: p.config.ClientID, ClientSecret: p.config.ClientSecret, Endpoint: idp.Endpoint(), RedirectURL: attempt.RedirectURL, Scopes: scopes,
	}
}
