package rest

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/scimbridge/scimbridge/plugins"
)

type requestBlock struct {
	Method   string         `json:"method"`
	Path     string         `json:"path"`
	Query    map[string]any `json:"query"`
	Headers  map[string]any `json:"headers"`
	JSON     any            `json:"json"`
	Form     map[string]any `json:"form"`
	Keep     map[string]any `json:"keep"`
	Send     string         `json:"send"`
	Wrap     string         `json:"wrap"`
	Omit     []string       `json:"omit"`
	Clear    string         `json:"clear"`
	Result   string         `json:"result"`
	Next     string         `json:"next"`
	Total    string         `json:"total"`
	First    *int           `json:"first_page"`
	ShowsAll *bool          `json:"shows_all"`
	Reply    plugins.Value  `json:"reply"`
}

var methods = []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete}

func (c *connector) readRequest(check *checker, op operation, value plugins.Value) *request {
	r, before := &request{op: op, firstPage: 1}, len(check.problems)
	at := r.setting()
	if op.signature().method == "" {
		check.fail(at, `is not an operation; write request "NAME" { … } with one of %v, or with update_ and an attribute`, slices.Sorted(maps.Keys(signatures)))
		return r
	}
	block, ok := decode[requestBlock](check, at, value)
	if !ok {
		return r
	}
	r.method = strings.ToUpper(cmp.Or(block.Method, op.signature().method))
	if !slices.Contains(methods, r.method) {
		check.fail(at+".method", "must be one of %v", methods)
	} else if r.method == http.MethodGet && !op.reads() {
		check.fail(at+".method", "cannot be GET for a change, since a GET is repeated when its reply is lost")
	}
	r.readPath(check, block.Path)
	r.query, r.headers = readParameters(check, at+".query", block.Query), readParameters(check, at+".headers", block.Headers)
	r.readBody(check, block)
	r.result, r.next, r.total = check.field(at+".result", block.Result), check.field(at+".next", block.Next), check.field(at+".total", block.Total)
	r.rules = readRules(check, at+".reply", block.Reply)
	if block.First != nil {
		r.firstPage = *block.First
	}
	r.showsAll = block.ShowsAll
	if r.showsAll != nil && op != opList {
		check.fail(at+".shows_all", `is only for the request "list"`)
	}
	if len(check.problems) == before {
		r.checkBatch(check)
		c.checkPlaceholders(check, r)
		r.checkPlaceholderPositions(check)
		r.checkPaging(check)
	}
	return r
}

func (r *request) readPath(check *checker, source string) {
	at := r.setting() + ".path"
	path, err := parseText(source)
	if !check.ok(at, err) {
		return
	}
	r.path, r.pathSource = path, source
	if _, err := url.PathUnescape(source); err != nil || source != "" && source[0] != '/' || strings.ContainsAny(source, "?#") {
		check.fail(at, "must start with / and hold no ?, # or stray %%; it is appended to url, and parameters go into query")
	}
	for i, p := range path.slots {
		// Escaping is no help inside a key such as Users('…'), which is read after unescaping.
		if before := path.literals[i]; p.format == "" && !p.isTrusted() && strings.TrimRight(before, `'"(=`) != before {
			check.ok(at, injectionError(p))
		}
	}
}

func readParameters(check *checker, setting string, source map[string]any) object {
	for _, key := range slices.Sorted(maps.Keys(source)) {
		if _, nested := source[key].(map[string]any); nested {
			check.fail(setting, `%q is an object, which has no one encoding here; spell its keys out, such as "%s[name]"`, key, key)
		}
	}
	parameters, err := parseObject(source)
	check.ok(setting, err)
	return parameters
}

func (r *request) readBody(check *checker, block requestBlock) {
	at := r.setting()
	_, isObject := block.JSON.(map[string]any)
	_, isList := block.JSON.([]any)
	switch {
	case block.JSON != nil && block.Form != nil:
		check.fail(at, "has both json and form; keep one")
	case r.method == http.MethodGet && (block.JSON != nil || block.Form != nil):
		check.fail(at, `is a GET, which has no body; use query, or set method = "POST"`)
	case block.Form != nil:
		r.form = readParameters(check, at+".form", block.Form)
	case isObject || isList:
		var err error
		r.json, err = parseTemplate(block.JSON)
		check.ok(at+".json", err)
	case block.JSON != nil:
		check.fail(at+".json", `must be an object or a list, such as { name = "{display_name}" }, and not JSON in a string`)
	}

	if block.Keep != nil {
		r.keep = readParameters(check, at+".keep", block.Keep)
		if !isObject && block.Form == nil || r.op.reads() || !r.op.isAboutAccount() {
			check.fail(at+".keep", "is only for requests that change an existing account with a json object or a form")
		}
	}

	r.send, r.wrap, r.omit = sendMode(block.Send), block.Wrap, block.Omit
	switch {
	case !slices.Contains([]sendMode{"", sendChanges, sendMapped, sendRecord}, r.send):
		check.fail(at+".send", `must be "changes", "mapped" or "record"`)
	case r.send != "" && (r.op.reads() || !r.op.isAboutAccount()):
		check.fail(at+".send", "is only for requests that change an existing account")
	case r.send == sendRecord && !isObject:
		check.fail(at+".send", `"record" needs a json object to lay over the account`)
	case r.send != sendRecord && (r.wrap != "" || r.omit != nil):
		check.fail(at, `has wrap or omit, which need send = "record"`)
	}
	if block.Clear == "empty" {
		r.cleared = ""
	} else if block.Clear != "" && block.Clear != "null" {
		check.fail(at+".clear", `must be "null" or "empty"`)
	}
}

// checkPlaceholders refuses a placeholder that would have no value, and a
// request that does not say whom it is about.
func (c *connector) checkPlaceholders(check *checker, r *request) {
	s := r.op.signature()
	needs, offered := s.required, s.placeholders()
	if r.op == opFind || r.op == opCreate {
		needs = [][]string{{c.account.match}}
	}
	if name, ok := r.op.attribute(); ok {
		needs = append(slices.Clone(needs), []string{name})
	}
	if s.attributes {
		offered = append(offered, slices.Sorted(maps.Keys(c.account.fields))...)
	} else if r.op == opFind {
		offered = append(offered, c.account.match)
	}
	offered = append(offered, slices.Sorted(maps.Keys(c.secrets))...)
	for _, p := range r.placeholders() {
		if !slices.Contains(offered, p.name) {
			advice := ""
			if s.attributes && p.isAttribute() {
				advice = "; an attribute must be named in account.fields"
			}
			check.fail(r.setting(), "uses %s, but has only %s%s", p, braced(offered, ", "), advice)
			return
		}
	}
	for _, choice := range needs {
		if !slices.ContainsFunc(choice, r.uses) {
			check.fail(r.setting(), "must use %s", braced(choice, " or "))
		}
	}
}

func braced(names []string, separator string) string {
	if len(names) == 0 {
		return "constants"
	}
	return fmt.Sprintf("{%s}", strings.Join(names, "}"+separator+"{"))
}

// checkPlaceholderPositions refuses placeholders in the parts of a request where they do harm.
func (r *request) checkPlaceholderPositions(check *checker) {
	for _, p := range r.path.slots {
		if p.isAttribute() && r.op.isAboutAccount() {
			check.fail(r.setting()+".path", "has %s, which may have changed and then names another account; use {account.id} or {account.name}", p)
		}
	}
	for _, p := range slices.Concat(r.path.slots, r.query.placeholders()) {
		if p.name == userPassword {
			check.fail(r.setting(), "has {user.password} in its address, which servers log; put it into json or form")
		}
	}
	for _, p := range r.headers.placeholders() {
		if !p.isTrusted() {
			check.fail(r.setting()+".headers", "has %s, but a header cannot carry every text; it takes {create.key} and {secret.NAME}", p)
		}
	}
	for name := range r.headers {
		if !httpguts.ValidHeaderFieldName(name) {
			check.fail(r.setting()+".headers", "%q is not a header's name", name)
		}
	}
}

// checkBatch refuses a request for many members that could not work, or that may remove the other members.
func (r *request) checkBatch(check *checker) {
	switch {
	case !r.uses(accountIDs):
	case r.send == sendRecord || len(r.keep) > 0 || slices.ContainsFunc([]string{accountID, accountName, accountRoles}, r.uses):
		check.fail(r.setting(), "uses {account.ids} for many accounts, so it can use nothing of one account")
	case slices.ContainsFunc(r.path.slots, func(p placeholder) bool { return p.name == accountIDs && p.format != "commas" }):
		check.fail(r.setting()+".path", "cannot hold a list; write {account.ids:commas}")
	case r.method == http.MethodPut && r.send == "":
		check.fail(r.setting(), `is a PUT of members, which removes all others in most apps; set send = "changes" if this app keeps them`)
	}
}

func (r *request) checkPaging(check *checker) {
	styles := slices.DeleteFunc(slices.Clone(pagePlaceholders), func(name string) bool { return !r.uses(name) })
	switch {
	case !r.op.isPaged() && (r.next.isSet() || r.total.isSet()):
		check.fail(r.setting(), "has next or total, but its reply is not a list")
	case len(styles) > 1:
		check.fail(r.setting(), "uses %s; keep one way of paging", braced(styles, " and "))
	case r.uses(pageCursor) && !r.next.isSet():
		check.fail(r.setting(), "uses {page.cursor}, so next must say where the cursor lies in the reply")
	case len(styles) == 1 && !r.uses(pageCursor) && r.next.isSet():
		check.fail(r.setting()+".next", "cannot be combined with {%s}", styles[0])
	}
}
