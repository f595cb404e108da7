package console

import "github.com/scimbridge/scimbridge/internal/api"

// route is a page or an action, with the least role that may use it.
type route struct {
	role  api.AdminRole
	serve func(*pageRequest) error
}

func viewer(serve func(*pageRequest) error) route   { return route{api.Viewer, serve} }
func operator(serve func(*pageRequest) error) route { return route{api.Operator, serve} }
func owner(serve func(*pageRequest) error) route    { return route{api.Owner, serve} }

const signOutPattern = "POST /sign-out"

// signedIn holds every route that needs a session. No GET changes anything, so a link from
// another site is harmless. A page that only asks before an action has that action's role.
var signedIn = map[string]route{
	"GET /{$}":     viewer((*pageRequest).overview),
	signOutPattern: viewer((*pageRequest).signOut),

	"GET /targets/{target}":                 viewer(onAnyTarget(targetRequest.openMostUrgentTab)),
	"GET /targets/{target}/leavers":         viewer(onAnyTarget(targetRequest.leavers)),
	"GET /targets/{target}/accept":          operator(onAnyTarget(targetRequest.confirmAcceptAll)),
	"POST /targets/{target}/accept":         operator(onAnyTarget(targetRequest.acceptAll)),
	"GET /targets/{target}/accept/{user}":   operator(onAnyTarget(targetRequest.confirmAcceptOne)),
	"POST /targets/{target}/accept/{user}":  operator(onAnyTarget(targetRequest.acceptOne)),
	"GET /targets/{target}/failures":        viewer(onTarget(targetRequest.failures)),
	"GET /targets/{target}/held":            viewer(onTarget(targetRequest.held)),
	"GET /targets/{target}/review":          viewer(onTarget(targetRequest.review)),
	"POST /targets/{target}/review":         operator(onTarget(targetRequest.approveMany)),
	"GET /targets/{target}/review/{group}":  operator(onTarget(targetRequest.chooseRole)),
	"POST /targets/{target}/review/{group}": operator(onTarget(targetRequest.approveOne)),
	"GET /targets/{target}/groups":          viewer(onTarget(targetRequest.groups)),
	"GET /targets/{target}/waiting":         viewer(onTarget(targetRequest.waiting)),
	"GET /targets/{target}/ungrouped":       viewer(onTarget(targetRequest.ungrouped)),
	"POST /targets/{target}/provision":      operator(onTarget(targetRequest.provision)),
	"POST /targets/{target}/retry":          operator(onTarget(targetRequest.retry)),
	"GET /targets/{target}/link":            operator(onTarget(targetRequest.confirmLink)),
	"POST /targets/{target}/link":           operator(onTarget(targetRequest.link)),
	"POST /targets/{target}/create":         operator(onTarget(targetRequest.createAccount)),
	"GET /targets/{target}/unlink/{user}":   operator(onTarget(targetRequest.confirmUnlink)),
	"POST /targets/{target}/unlink/{user}":  operator(onTarget(targetRequest.unlink)),
	"GET /targets/{target}/release":         operator(onTarget(targetRequest.confirmRelease)),
	"POST /targets/{target}/release":        operator(onTarget(targetRequest.release)),
	"GET /targets/{target}/pause":           operator(onTarget(targetRequest.confirmPause)),
	"POST /targets/{target}/pause":          operator(onTarget(targetRequest.pause)),
	"GET /targets/{target}/resume":          operator(onTarget(targetRequest.confirmResume)),
	"POST /targets/{target}/resume":         operator(onTarget(targetRequest.resume)),
	"GET /targets/{target}/drift":           viewer(onTarget(targetRequest.drift)),
	"POST /targets/{target}/compare":        operator(onTarget(targetRequest.compare)),
	"GET /targets/{target}/repair":          operator(onTarget(targetRequest.confirmRepair)),
	"POST /targets/{target}/repair":         operator(onTarget(targetRequest.repair)),
	"GET /targets/{target}/unhold":          operator(onTarget(targetRequest.confirmUnhold)),
	"POST /targets/{target}/unhold":         operator(onTarget(targetRequest.unhold)),
	"GET /targets/{target}/unhold/{user}":   operator(onTarget(targetRequest.confirmUnhold)),
	"POST /targets/{target}/unhold/{user}":  operator(onTarget(targetRequest.unhold)),

	"GET /targets/{target}/orphans":              viewer(onTarget(targetRequest.orphans)),
	"POST /targets/{target}/orphans/compare":     operator(onTarget(targetRequest.compareOrphans)),
	"POST /targets/{target}/orphans/acknowledge": operator(onTarget(targetRequest.acknowledgeSelected)),
	"POST /targets/{target}/orphans/pattern":     operator(onTarget(targetRequest.acknowledgePattern)),
	"POST /targets/{target}/orphans/disable":     operator(onTarget(targetRequest.disableOrphans)),
	"POST /targets/{target}/orphans/forget":      operator(onTarget(targetRequest.forgetOrphan)),

	"GET /targets/{target}/access":  viewer(onTarget(targetRequest.access)),
	"POST /targets/{target}/access": viewer(onTarget(targetRequest.readAccess)),
	"GET /targets/{target}/plan":    viewer(onTarget(targetRequest.plan)),
	"POST /targets/{target}/plan":   viewer(onTarget(targetRequest.makePlan)),
	"GET /targets/{target}/sheet":   viewer(onTarget(targetRequest.downloadSheet)),
	sheetPattern:                    operator(onTarget(targetRequest.uploadSheet)),

	"GET /people":                          viewer((*pageRequest).people),
	"GET /people/{source}/{user}":          viewer(onPerson(personRequest.person)),
	"GET /people/{source}/{user}/block":    operator(onPerson(personRequest.confirmBlock)),
	"POST /people/{source}/{user}/block":   operator(onPerson(personRequest.block)),
	"GET /people/{source}/{user}/unblock":  operator(onPerson(personRequest.confirmUnblock)),
	"POST /people/{source}/{user}/unblock": operator(onPerson(personRequest.unblock)),
	"GET /log":                             viewer((*pageRequest).journal),

	"GET /reports":                             viewer((*pageRequest).reports),
	"GET /targets/{target}/leavers.csv":        viewer(onAnyTarget(targetRequest.downloadLeavers)),
	"GET /targets/{target}/access.csv":         viewer(onTarget(targetRequest.downloadAccess)),
	"GET /people/{source}/{user}/timeline.csv": viewer(onPerson(personRequest.downloadTimeline)),
	"GET /log.csv":                             viewer((*pageRequest).downloadJournal),

	"GET /sources":                       viewer((*pageRequest).sources),
	"GET /sources/{source}/new":          owner(onSource(sourceRequest.newCredentialForm)),
	"POST /sources/{source}/new":         owner(onSource(sourceRequest.createCredential)),
	"GET /sources/{source}/revoke/{id}":  owner(onSource(sourceRequest.confirmRevoke)),
	"POST /sources/{source}/revoke/{id}": owner(onSource(sourceRequest.revoke)),
	"GET /sources/{source}/off":          operator(onSource(sourceRequest.confirmSwitchOff)),
	"POST /sources/{source}/off":         operator(onSource(sourceRequest.switchOff)),
	"POST /sources/{source}/on":          operator(onSource(sourceRequest.switchOn)),
	"GET /sources/{source}/records":      viewer(onSource(sourceRequest.badRecords)),
	"POST /sources/{source}/sync":        operator(onSource(sourceRequest.sync)),
	"GET /sources/{source}/held":         operator(onSource(sourceRequest.confirmHeldRead)),
	"POST /sources/{source}/held":        operator(onSource(sourceRequest.applyHeldRead)),

	"GET /admins":                owner((*pageRequest).admins),
	"GET /admins/new":            owner((*pageRequest).newAdminForm),
	"POST /admins/new":           owner((*pageRequest).addAdmin),
	"GET /admins/remove/{name}":  owner((*pageRequest).confirmRemoveAdmin),
	"POST /admins/remove/{name}": owner((*pageRequest).removeAdmin),

	"/": viewer(func(*pageRequest) error { return api.Errorf(api.NotFound, "there is no page at this address") }),
}
