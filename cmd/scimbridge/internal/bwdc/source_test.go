package bwdc

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	"github.com/zclconf/go-cty/cty"
	"github.com/zclconf/go-cty/cty/function"
	ctyjson "github.com/zclconf/go-cty/cty/json"

	entraconnector "github.com/scimbridge/scimbridge/connectors/entra"
	googleconnector "github.com/scimbridge/scimbridge/connectors/google"
	ldapconnector "github.com/scimbridge/scimbridge/connectors/ldap"
	"github.com/scimbridge/scimbridge/plugins"
)

// sourceFile has more keys for the LDAP directory, which replace the usual ones.
func sourceFile(kind directory, ldapKeys, sync string) string {
	return fmt.Sprintf(`{"stateVersion": 8, "directoryType": %s, "organizationId": "1",
		"directoryLdap": {"hostname": "DC1.example.com", "port": 636, "ssl": true, "rootPath": "DC=Example,DC=com", "username": "CORP\\reader", "password": "SECRET" %s},
		"directoryEntra": {"tenant": "example.com", "applicationId": "app", "key": "SECRET", "identityAuthority": "login.microsoftonline.us"},
		"directoryGsuite": {"clientEmail": "robot@example.com", "adminUser": "admin@example.com", "domain": "example.com", "privateKey": "SECRET"},
		"sync": {"users": true, "groups": true, "userObjectClass": "person", "userEmailAttribute": "mail" %s}}`, kind, ldapKeys, sync)
}

var testKey = sync.OnceValue(func() string {
	key, _ := rsa.GenerateKey(rand.Reader, 1024)
	der, _ := x509.MarshalPKCS8PrivateKey(key)
	return string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}))
})

// openSource opens the source's connector, which sends nothing, and returns its settings.
func openSource(t *testing.T, config string) plugins.Settings {
	t.Helper()
	file, diags := hclsyntax.ParseConfig([]byte(config), "imported.hcl", hcl.InitialPos)
	if diags.HasErrors() {
		t.Fatalf("%v in\n%s", diags, config)
	}
	env := function.New(&function.Spec{
		Params: []function.Parameter{{Type: cty.String}}, Type: function.StaticReturnType(cty.String),
		Impl: func([]cty.Value, cty.Type) (cty.Value, error) { return cty.StringVal(testKey()), nil },
	})
	body, settings := file.Body.(*hclsyntax.Body).Blocks[0].Body, plugins.Settings{}
	for name, attribute := range body.Blocks[0].Body.Attributes {
		value, _ := attribute.Expr.Value(&hcl.EvalContext{Functions: map[string]function.Function{"env": env}})
		settings[name], _ = plugins.ValueOf(ctyjson.SimpleJSONValue{Value: value})
	}
	name, _ := body.Attributes["connector"].Expr.Value(nil)
	plugin := map[string]func() plugins.Plugin{"ldap": ldapconnector.Plugin, "google": googleconnector.Plugin, "entra": entraconnector.Plugin}[name.AsString()]
	if _, err := plugin().OpenSourceLocal(t.Context(), settings); err != nil {
		t.Fatalf("%v in\n%s", err, config)
	}
	return settings
}

func TestTheSourceReadsWhatDirectoryConnectorRead(t *testing.T) {
	for _, c := range []struct {
		kind           directory
		ldapKeys, sync string
		// want holds settings and their values in turn. An empty value is not set.
		want    []string
		mention string
	}{
		{ldap, `, "ad": true`, `, "userPath": "CN=Users", "groupPath": "OU=G", "groupObjectClass": "group", "userFilter": "(memberOf=CN=A)", "groupFilter": "cn=${a}*", "interval": "30"`,
			[]string{"flavor", "ad", "url", "ldaps://dc1.example.com:636", "bind_dn", `CORP\reader`, "users_dn", "CN=Users,dc=example,dc=com", "groups_dn", "OU=G,dc=example,dc=com",
				"user_class", "person", "user_filter", "(&(mail=*)(memberOf=CN=A))", "group_filter", "(cn=${a}*)", "primary_groups", "false"}, `every = "30m"`},
		{ldap, `, "ssl": false, "startTls": true, "port": "389", "rootPath": "ou=x,dc=a"`, `, "memberAttribute": "memberUid"`,
			[]string{"flavor", "openldap", "url", "ldap://dc1.example.com:389", "start_tls", "", "allow_insecure_ldap", "true", "users_dn", "dc=a", "member_attribute", "memberUid"}, `ignores "ou=x,"`},
		{ldap, `, "startTls": true, "sslAllowUnauthorized": true, "rootPath": "o=x"`, `, "groups": false, "userPath": "ou=p,o=x", "userObjectClass": "a)(b=c"`,
			[]string{"start_tls", "true", "users_dn", "ou=p,o=x", "groups_dn", "", "user_class", "top", "user_filter", "(&(mail=*)(objectClass=a)(b=c))"}, "always checked"},
		{ldap, "", `, "userObjectClass": "user", "useEmailPrefixSuffix": true, "emailPrefixAttribute": "cn", "emailSuffix": "@x.io"`,
			[]string{"flavor", "ad", "user_filter", "(|(mail=*)(cn=*))"}, "memberAttribute: It is not set"},
		{ldap, "", `, "users": false`, nil, "scope = false"},
		{google, "", `, "userFilter": "exclude: A@x.io|orgUnitPath=/Staff|x", "groupFilter": "include:Sales, HR|email:t*"`,
			[]string{"exclude_users", `["A@x.io"]`, "user_query", "orgUnitPath=/Staff", "include_groups", `["Sales","HR"]`, "group_query", "email:t*", "members_only", "true", "domain", "example.com"}, `ignores "|x"`},
		{google, "", `, "groupFilter": "|email:t*"`, []string{"group_query", "email:t*", "members_only", ""}, ""},
		{google, "", `, "groupFilter": "includeAdministrativeUnit:u"`, []string{"members_only", ""}, "NO FILTER"},
		{google, "", `, "groups": false, "groupFilter": "include:Sales"`, []string{"include_groups", "", "members_only", ""}, `mode = "off"`},
		{google, "", `, "userFilter": "include:"`, nil, "scope = false"},
		{google, "", `, "groupFilter": "include: ,"`, nil, "scope = false"},
		{google, "", `, "groupFilter": "exclude:"`, []string{"members_only", "true"}, ""},
		{entra, "", `, "userFilter": "includeGroup:g1,g2|excludeGroup:g3|exclude:a@x.io|excludeGroup:g4", "groupFilter": "excludeAdministrativeUnit:u"`,
			[]string{"cloud", "usgov", "include_members_of", `["g1","g2"]`, "exclude_members_of", `["g3","g4"]`, "exclude_users", `["a@x.io"]`, "exclude_units", `["u"]`, "members_only", "true"}, `scope = user.email != ""`},
		{entra, "", `, "userFilter": "excludeGroup:g3|exclude:a@x.io"`, []string{"exclude_members_of", `["g3"]`, "exclude_users", ""}, `ignores "|exclude:a@x.io"`},
		{entra, "", `, "userFilter": "includeGroup:"`, nil, `( false &&`},
	} {
		// Entra's connector wants object ids.
		ids := strings.NewReplacer(`g1`, objectID+"1", `g2`, objectID+"2", `g3`, objectID+"3", `g4`, objectID+"4", `Unit:u`, "Unit:"+objectID+"5", `["u"]`, `["`+objectID+`5"]`)
		result, err := ConvertWithSource(strings.NewReader(sourceFile(c.kind, c.ldapKeys, ids.Replace(c.sync))))
		if err != nil {
			t.Fatalf("%s: %v", c.sync, err)
		}
		settings := openSource(t, result.Config)
		for i := 0; i < len(c.want); i += 2 {
			if got, want := settings[c.want[i]].String(), ids.Replace(c.want[i+1]); got != want {
				t.Errorf("%s: %s is %q, want %q", c.sync, c.want[i], got, want)
			}
		}
		if !mentions(result, c.mention) || result.Held || strings.Contains(result.Config, `"SECRET`) {
			t.Errorf("%s: want %q, no hold and no secret in\n%s", c.sync, c.mention, result.Config)
		}
	}
}

const objectID = "2f9b7d14-6c3a-4e85-b1f0-8a5d4c7e9b2"

func TestASourceFromAnOlderFile(t *testing.T) {
	result, err := ConvertWithSource(strings.NewReader(`{"global": {"stateVersion": 4}, "activeUserId": "me", "me": {
		"directorySettings": {"directoryType": 1, "organizationId": "1", "sync": {"users": true, "interval": 15}},
		"directoryConfigurations": {"azure": {"tenant": "example.com", "applicationId": "app"}}}}`))
	if err != nil {
		t.Fatal(err)
	}
	if openSource(t, result.Config).Text("tenant") != "example.com" || !mentions(result, `every = "15m"`) {
		t.Errorf("got\n%s", result.Config)
	}
}

func TestAFileThatGivesNoSource(t *testing.T) {
	for file, want := range map[string]string{
		sourceFile(okta, "", ""):                       "leave out --source",
		fileWith(google, `"interval": 5`):              "directoryGsuite.clientEmail is not set",
		sourceFile(ldap, `, "hostname": ""`, ""):       "directoryLdap.hostname is not set",
		sourceFile(ldap, `, "port": null`, ""):         "a port",
		sourceFile(ldap, `, "rootPath": "o=acme"`, ""): "where the users are",
		sourceFile(ldap, `, "ssl": "yes"`, ""):         "directoryLdap.ssl must be true or false",
	} {
		if _, err := ConvertWithSource(strings.NewReader(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
