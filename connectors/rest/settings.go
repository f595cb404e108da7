package rest

import (
	"cmp"
	"maps"
	"net/http"
	"regexp"
	"slices"

	"github.com/scimbridge/scimbridge/plugins"
)

type accountBlock struct {
	ID             string            `json:"id"`
	Match          string            `json:"match"`
	CaseSensitive  bool              `json:"case_sensitive"`
	Fields         map[string]string `json:"fields"`
	Active         string            `json:"active"`
	ActiveValues   any               `json:"active_values"`
	InactiveValues any               `json:"inactive_values"`
	Roles          string            `json:"roles"`
}

type roleBlock struct {
	ID         string   `json:"id"`
	Name       string   `json:"name"`
	Member     string   `json:"member"`
	Fixed      []string `json:"fixed"`
	PerRequest *int     `json:"members_per_request"`
}

var attributeName = regexp.MustCompile(`^[A-Za-z_][\w-]*$`)

func (c *connector) readSettings(settings plugins.Settings, check *checker) {
	before := len(check.problems)
	c.secrets = plugins.Attributes{}
	for name, value := range check.texts("secrets", settings) {
		c.secrets[secretPrefix+name] = plugins.Text(value)
	}
	c.charset = settings.Text("charset")
	if c.charset != "" && encodingNamed(c.charset) == nil {
		check.fail("charset", "must be the name of an encoding, such as windows-1252")
	}
	c.rules = readRules(check, "reply", settings["reply"])
	if block, ok := decode[roleBlock](check, "role", settings["role"]); ok {
		c.role = roleShape{
			id: check.field("role.id", cmp.Or(block.ID, "id")), name: check.field("role.name", cmp.Or(block.Name, "name")),
			member: check.field("role.member", block.Member), fixed: block.Fixed,
		}
		if block.PerRequest != nil {
			c.role.perRequest = *block.PerRequest
			if c.role.perRequest < 1 {
				check.fail("role.members_per_request", "must be 1 or more")
			}
		}
	}
	block, ok := decode[accountBlock](check, "account", settings["account"])
	if !ok {
		return
	}
	c.account = readAccountShape(check, block)

	c.requests = map[operation]*request{}
	blocks, _ := decode[map[operation]plugins.Value](check, "request", settings["request"])
	for _, op := range slices.Sorted(maps.Keys(blocks)) {
		c.requests[op] = c.readRequest(check, op, blocks[op])
	}
	// Errors that follow from an earlier mistake would only confuse the admin.
	if len(check.problems) == before {
		c.checkComplete(check)
	}
}

func readAccountShape(check *checker, block accountBlock) accountShape {
	shape := accountShape{
		id: check.field("account.id", cmp.Or(block.ID, "id")), active: check.field("account.active", block.Active), roles: check.field("account.roles", block.Roles),
		match: cmp.Or(block.Match, "login"), names: plugins.NameMatcher{CaseSensitive: block.CaseSensitive}, fields: map[string]field{},
		activeValues: textsOf(block.ActiveValues), inactiveValues: textsOf(block.InactiveValues),
	}
	for _, name := range slices.Sorted(maps.Keys(block.Fields)) {
		if !attributeName.MatchString(name) {
			check.fail("account.fields", "%q is not an attribute's name, which has letters, digits, _ and -; the place in the reply goes on the right", name)
		}
		shape.fields[name] = check.field("account.fields", block.Fields[name])
	}
	if block.Fields[shape.match] == "" {
		check.fail("account.fields", "must say where %q lies, since accounts are found by it; or name another attribute as match", shape.match)
	}
	if len(shape.activeValues)+len(shape.inactiveValues) == 0 {
		shape.activeValues, shape.inactiveValues = []string{"true", "1"}, []string{"false", "0"}
	} else if block.Active == "" {
		check.fail("account.active", "is required with active_values or inactive_values")
	}
	for _, value := range shape.activeValues {
		if containsFold(shape.inactiveValues, value) {
			check.fail("account.inactive_values", "has %q, which is also among the active_values", value)
		}
	}
	return shape
}

// checkComplete makes sure that the requests add up to a lifecycle.
func (c *connector) checkComplete(check *checker) {
	need := func(wanted, there bool, setting, problem string) {
		if wanted && !there {
			check.fail(setting, "%s", problem)
		}
	}
	need(true, c.has(opCreate), "request", `needs a request "create"`)
	need(true, c.has(opFind) || c.has(opList), "request", `needs a request "find" or "list", or existing accounts would be created again`)
	need(true, c.has(opGet) || c.has(opList), "request", `needs a request "get" or "list", to read an account by its id`)
	need(true, c.has(opDisable) || c.has(opDelete), "request", `needs a request "disable" or "delete", or leavers would keep their access`)
	need(true, c.has(opDisable) == c.has(opEnable), "request", `needs both "disable" and "enable", or neither`)
	need(c.has(opDisable), c.account.active.isSet(), "account.active", "is required, to see that disabling has worked")
	need(c.has(opGet), c.has(opGet) && slices.Concat(c.rules, c.requests[opGet].rules).have(plugins.NotFound),
		"request.get", `needs a reply "not_found" block, such as reply "not_found" { status = 404 }, to tell a deleted account from an outage`)

	withRoles := len(c.role.fixed) > 0 || slices.ContainsFunc([]operation{opRoles, opMembers, opAssignRole, opRemoveRole, opCreateRole, opRenameRole}, c.has)
	need(withRoles, c.has(opAssignRole) && c.has(opRemoveRole), "request", `needs both "assign_role" and "remove_role" for roles`)
	need(withRoles, c.has(opRoles) != (len(c.role.fixed) > 0), "request", `needs either a request "roles" or role.fixed, to know which roles there are`)
	need(withRoles, c.account.roles.isSet() || c.has(opMembers), "account.roles", `or a request "members" is required, to see who has a role`)
	need(c.has(opCreateRole), len(c.role.fixed) == 0, "role.fixed", `cannot be combined with a request "create_role"`)

	for _, op := range slices.Sorted(maps.Keys(c.requests)) {
		r := c.requests[op]
		need(r.uses(accountRoles), c.account.roles.isSet(), r.setting(), "uses {account.roles}, which needs the setting account.roles")
		sharesPath := func(other operation) bool { return c.has(other) && c.requests[other].pathSource == r.pathSource }
		need(r.method == http.MethodPut && op.isAboutAccount() && (sharesPath(opGet) || sharesPath(opUpdate)), r.send != "", r.setting(),
			`is a PUT of the account, which wipes what it leaves out in most apps; set send = "record" to send the rest back as it is, or send = "changes" if this app keeps it`)
	}
}
