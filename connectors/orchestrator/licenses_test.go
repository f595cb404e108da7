package orchestrator_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
	simulator "github.com/scimbridge/scimbridge/internal/simulator/orchestrator"
	"github.com/scimbridge/scimbridge/plugins"
)

func isPortal(r request) bool { return strings.Contains(r.Target, "portal_") }

func TestAPoolIsNotAskedForMoreThanItHas(t *testing.T) {
	t.Parallel()
	s := newSite(t, simulator.Options{Licenses: map[string]int{"ATTUNU": 2}})
	c := s.open(t)
	errs := make([]error, 5)
	var granting sync.WaitGroup
	for i := range errs {
		ref := plugins.Ref{ID: s.AddAccount(simulator.Account{UserName: fmt.Sprint("u", i), Active: true})}
		granting.Go(func() {
			_, errs[i] = c.GrantLicense(t.Context(), plugins.LicenseRequest{Account: ref, License: "ATTUNU"})
		})
	}
	granting.Wait()
	errs = slices.DeleteFunc(errs, func(err error) bool { return err == nil })
	for _, err := range errs {
		expect.Error(t, err, plugins.NoSeat, "2 of 2")
	}
	want(t, "refused, and sent", []int{len(errs), s.count(is(http.MethodPut, "UserLicense"))}, 3, 2)
	holder := plugins.Ref{ID: s.Account(s.holders()[0]).ID}
	expect.OK(t, expect.ErrorOf(c.GrantLicense(t.Context(), plugins.LicenseRequest{Account: holder, License: "ATTUNU"})))
	expect.Error(t, expect.ErrorOf(c.GrantLicense(t.Context(), plugins.LicenseRequest{Account: create(t, c, "ada"), License: "Attended"})), plugins.Rejected, "it has ATTUNU")
}

func TestALicenceChangeCountsOnlyOnceItShows(t *testing.T) {
	t.Parallel()
	eachDeployment(t, func(t *testing.T, s *site) {
		c := s.open(t)
		req := plugins.LicenseRequest{Account: create(t, c, "ada"), License: s.license}
		s.answer(func(r request) bool { return r.IsWrite() && !strings.Contains(r.Target, "identity") }, http.StatusOK, "")
		if _, err := c.GrantLicense(t.Context(), req); err == nil || !strings.Contains(err.Error(), "does not show") {
			t.Errorf("a grant that changed nothing gives %v", err)
		}
		s.Edit("ada", func(a *simulator.Account) { a.Licenses = []string{s.license} })
		expect.Error(t, expect.ErrorOf(c.ReleaseLicense(t.Context(), req)), plugins.Rejected, "show")
		expect.Error(t, expect.ErrorOf(c.Disable(t.Context(), plugins.AccountRequest{Account: req.Account})), plugins.Rejected, "the account is inactive")
		expect.Error(t, expect.ErrorOf(c.GrantLicense(t.Context(), req)), plugins.Rejected, "deactivated")
	})
}

func TestAClosedLicenceAPIHoldsUpNoLeaver(t *testing.T) {
	t.Parallel()
	s := newSite(t, simulator.Options{})
	c, unmanaged := s.open(t), s.open(t, "manage_licenses", "false")
	for status, body := range map[int]string{http.StatusOK: webPage, http.StatusUnauthorized: "", http.StatusForbidden: "", http.StatusNotFound: ""} {
		name := fmt.Sprint("u", status)
		req := plugins.AccountRequest{Account: create(t, c, name)}
		s.answer(isPortal, status, body)
		expect.OK(t, c.Check(t.Context()))
		for _, revoke := range []func() error{
			func() error { return expect.ErrorOf(c.Disable(t.Context(), req)) },
			func() error { return expect.ErrorOf(c.Delete(t.Context(), req)) },
		} {
			expect.OK(t, expect.ErrorOf(c.Enable(t.Context(), req)))
			expect.Error(t, revoke(), plugins.Rejected, "manage_licenses = false")
			want(t, "active", []bool{s.Account(name).Active}, false)
		}
		expect.OK(t, expect.ErrorOf(unmanaged.Delete(t.Context(), req)))
	}
	want(t, "accounts", s.names(), "admin")
	req := plugins.AccountRequest{Account: create(t, c, "ada")}
	s.answer(isPortal, http.StatusBadGateway, "")
	expect.Error(t, expect.ErrorOf(c.Disable(t.Context(), req)), plugins.TryAgain, "the account is inactive")
	want(t, "why licences cannot be used", []string{unmanaged.Describe().CannotLicense}, "manage_licenses is false")
}

func TestARobotThatMayNotBeSwitchedOffPausesNoTarget(t *testing.T) {
	t.Parallel()
	s := newSite(t, simulator.Options{Standalone: true})
	c := s.open(t)
	req := plugins.AccountRequest{Account: create(t, c, "ada")}
	s.Edit("ada", func(a *simulator.Account) { a.Licenses = []string{s.license} })
	s.answer(is(http.MethodPut, "odata"), http.StatusForbidden, `{"errorCode":0}`)
	expect.Error(t, expect.ErrorOf(c.Disable(t.Context(), req)), plugins.Rejected, "the account is inactive")
}

func TestALicenceGivenByHandWhileAGrantWaitsStays(t *testing.T) {
	t.Parallel()
	s := newSite(t, simulator.Options{})
	c := s.open(t)
	req := plugins.LicenseRequest{Account: create(t, c, "ada"), License: s.license}
	s.SetFault(func(w http.ResponseWriter, r request, app func(http.ResponseWriter)) {
		if !r.IsWrite() && strings.HasSuffix(r.Target, "UserLicense") {
			s.Edit("ada", func(a *simulator.Account) { a.Licenses = []string{"RPADEVNU"} })
		}
		app(w)
	})
	expect.OK(t, expect.ErrorOf(c.GrantLicense(t.Context(), req)))
	want(t, "licences", s.Account("ada").Licenses, s.license, "RPADEVNU")
}

func TestAStandaloneLicenceSetByHandIsNotReplaced(t *testing.T) {
	t.Parallel()
	s := newSite(t, simulator.Options{Standalone: true})
	c := s.open(t)
	req := plugins.LicenseRequest{Account: create(t, c, "ada"), License: "Attended"}
	s.Edit("ada", func(a *simulator.Account) { a.Licenses = []string{"RpaDeveloper"} })
	expect.Error(t, expect.ErrorOf(c.GrantLicense(t.Context(), req)), plugins.Rejected, "only one")
	expect.OK(t, expect.ErrorOf(c.ReleaseLicense(t.Context(), req)))
	want(t, "licences", s.Account("ada").Licenses, "RpaDeveloper")
}
