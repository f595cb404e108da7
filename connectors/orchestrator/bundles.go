package orchestrator

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

// bundles are Automation Cloud's user licences. The documented call can replace a
// user's licences, but cannot read them. So bundles uses the portal's undocumented
// API, and reads every change back.
type bundles struct {
	service
	// grantLock is held from counting a pool until allocating from it, because the
	// portal may allocate more than the total.
	grantLock chan struct{}
}

func newBundles(client *plugins.HTTPClient, organization string) *bundles {
	// Some of its GETs answer 415 without a Content-Type.
	header := http.Header{"Content-Type": {"application/json"}}
	return &bundles{service{client, organization + "/portal_/api/license/accountant/UserLicense", header}, make(chan struct{}, 1)}
}

type holder struct {
	ID                 string
	UserBundleLicenses []string
}

func (h holder) key() string { return strings.ToLower(h.ID) }

// withoutOutage changes the class of an error from a portal that is down or closed to
// this application. An outage would pause the target, and with it every deactivation.
func withoutOutage(err error) error {
	if plugins.ClassOf(err) != plugins.Down && !isNotFound(err) {
		return err
	}
	if isTransient(err) {
		return &plugins.Error{Class: plugins.TryAgain, Err: err}
	}
	return plugins.Errorf(plugins.Rejected, "the licence API cannot be used (if this lasts, set manage_licenses = false and allocate licences by hand): %w", err)
}

func (b *bundles) holders(ctx context.Context, wanted func(holder) bool) (map[string][]string, error) {
	rows, err := readCounted(ctx, b.service, "licence holders", "/user/page", url.Values{}, wanted)
	held := make(map[string][]string, len(rows))
	for _, row := range rows {
		held[row.key()] = row.UserBundleLicenses
	}
	return held, withoutOutage(err)
}

func (b *bundles) licensesIn(*record) []string { return nil }

func (b *bundles) licensesByAccount(ctx context.Context) (map[string][]string, error) {
	return b.holders(ctx, nil)
}

func (b *bundles) heldBy(ctx context.Context, ref plugins.Ref) ([]string, error) {
	key := strings.ToLower(ref.ID)
	held, err := b.holders(ctx, func(h holder) bool { return h.key() == key })
	return held[key], err
}

func (b *bundles) read(ctx context.Context, ref plugins.Ref, _ *record) ([]string, bool, error) {
	held, err := b.heldBy(ctx, ref)
	if plugins.ClassOf(err) == plugins.Rejected {
		return nil, false, nil
	}
	return held, err == nil, err
}

// checkPool returns NoSeat if the pool is used up.
func (b *bundles) checkPool(ctx context.Context, license string) error {
	var pools []struct {
		Code             string
		Total, Allocated int
	}
	if _, err := b.get(ctx, "", nil, &pools); err != nil {
		return withoutOutage(err)
	}
	var codes []string
	for _, pool := range pools {
		switch {
		case pool.Code != license:
			codes = append(codes, pool.Code)
		case pool.Allocated >= pool.Total:
			return plugins.Errorf(plugins.NoSeat, "UiPath has allocated %d of %d", pool.Allocated, pool.Total)
		default:
			return nil
		}
	}
	return plugins.Errorf(plugins.Rejected, "the organisation has no licence with the code %q; it has %s", license, cmp.Or(strings.Join(codes, ", "), "none"))
}

// replace makes these the account's licences.
func (b *bundles) replace(ctx context.Context, ref plugins.Ref, codes []string) error {
	type users struct {
		UserIDs []string `json:"userIds"`
	}
	who := users{[]string{ref.ID}}
	// An empty list would leave a row behind, and needs an account that exists.
	req := plugins.HTTPRequest{Method: http.MethodDelete, JSON: who}
	if len(codes) > 0 {
		req = plugins.HTTPRequest{Method: http.MethodPut, JSON: struct {
			users
			Codes    []string `json:"licenseCodes"`
			External bool     `json:"useExternalLicense"`
		}{who, codes, false}}
	}
	_, err := b.do(ctx, req)
	return withoutOutage(err)
}

func (b *bundles) grant(ctx context.Context, ref plugins.Ref, license string) error {
	if had, err := b.allocate(ctx, ref, license); had || err != nil {
		return err
	}
	if held, err := b.heldBy(ctx, ref); err != nil || slices.Contains(held, license) {
		return err
	}
	return cmp.Or(b.checkPool(ctx, license), plugins.Errorf(plugins.TryAgain, "UiPath accepted the request, but does not show the licence"))
}

// allocate reads the account's licences just before the write, because the write
// replaces any licence that was given after the read.
func (b *bundles) allocate(ctx context.Context, ref plugins.Ref, license string) (had bool, err error) {
	select {
	case b.grantLock <- struct{}{}:
		defer func() { <-b.grantLock }()
	case <-ctx.Done():
		return false, ctx.Err()
	}
	poolErr := b.checkPool(ctx, license)
	if poolErr != nil && plugins.ClassOf(poolErr) != plugins.NoSeat {
		return false, poolErr
	}
	held, err := b.heldBy(ctx, ref)
	if err != nil || slices.Contains(held, license) {
		return err == nil, err
	}
	if poolErr != nil {
		return false, poolErr
	}
	err = b.replace(ctx, ref, append(held, license))
	if isRefusal(err) {
		// Someone may have taken the last one just now.
		err = cmp.Or(b.checkPool(ctx, license), err)
	}
	return false, err
}

func (b *bundles) release(ctx context.Context, ref plugins.Ref, license string) error {
	return b.releaseMatching(ctx, ref, func(code string) bool { return code == license })
}

func (b *bundles) releaseAll(ctx context.Context, ref plugins.Ref) error {
	return b.releaseMatching(ctx, ref, func(string) bool { return true })
}

func (b *bundles) releaseMatching(ctx context.Context, ref plugins.Ref, remove func(code string) bool) error {
	held, err := b.heldBy(ctx, ref)
	if err != nil || !slices.ContainsFunc(held, remove) {
		return err
	}
	if err := b.replace(ctx, ref, slices.DeleteFunc(held, remove)); err != nil {
		return err
	}
	held, err = b.heldBy(ctx, ref)
	if at := slices.IndexFunc(held, remove); at >= 0 {
		return plugins.Errorf(plugins.Rejected, "UiPath still shows the licence %s; if it comes through a UiPath group, take the user out of that group", held[at])
	}
	return err
}
