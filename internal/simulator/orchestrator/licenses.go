package orchestrator

import (
	"maps"
	"net/http"
	"slices"
	"strings"
)

// licensePage is the most rows that the portal gives, whatever was asked for.
const licensePage = 50

func (s *Server) serveLicenses(r request) reply {
	switch {
	case r.is(http.MethodGet, "UserLicense"):
		pools := []object{}
		for _, code := range slices.Sorted(maps.Keys(s.options.Licenses)) {
			pools = append(pools, object{"code": code, "total": s.options.Licenses[code], "allocated": s.allocated(code), "inUse": 0})
		}
		return reply{http.StatusOK, pools}
	case r.is(http.MethodGet, "UserLicense/user/page"):
		if !strings.HasPrefix(r.Header.Get("Content-Type"), "application/json") {
			return reply{http.StatusUnsupportedMediaType, nil}
		}
		var rows []object
		for _, id := range slices.Sorted(maps.Keys(s.bundles)) {
			rows = append(rows, object{"id": id, "email": "", "userBundleLicenses": s.bundles[id], "orphan": s.accountByID(id) == nil})
		}
		return reply{http.StatusOK, object{"totalCount": len(rows), "results": page(rows, r.number("skip", 0), min(r.number("top", 10), licensePage))}}
	case r.is(http.MethodPut, "UserLicense"), r.is(http.MethodDelete, "UserLicense"):
		return s.allocate(r)
	}
	return frontPage
}

// allocate replaces the users' licences. An empty list leaves an empty row,
// which only DELETE removes.
func (s *Server) allocate(r request) reply {
	var command struct {
		UserIDs, LicenseCodes []string
		UseExternalLicense    bool
	}
	if !r.decode(&command) || r.Method == http.MethodPut && command.LicenseCodes == nil {
		return badJSON
	}
	for _, id := range command.UserIDs {
		if r.Method == http.MethodDelete {
			delete(s.bundles, id)
			continue
		}
		if s.accountByID(id) == nil {
			return noAccount
		}
		for _, code := range command.LicenseCodes {
			if !slices.Contains(s.bundles[id], code) && s.allocated(code) >= s.options.Licenses[code] {
				return reply{http.StatusBadRequest, object{"message": "The licenses could not be allocated."}}
			}
		}
		s.bundles[id] = slices.Clone(command.LicenseCodes)
	}
	return reply{http.StatusOK, nil}
}

func (s *Server) allocated(license string) (count int) {
	for _, codes := range s.bundles {
		if slices.Contains(codes, license) {
			count++
		}
	}
	for _, rec := range s.records {
		if s.robotLicense(rec) == license {
			count++
		}
	}
	return count
}

// robotLicense is the one licence that a record holds in a standalone installation.
func (s *Server) robotLicense(rec *record) string {
	if !s.options.Standalone || !rec.MayHaveRobotSession {
		return ""
	}
	return rec.RobotProvision.RobotType
}
