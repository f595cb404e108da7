package config

import "testing"

func TestMistakesInTheOIDCBlock(t *testing.T) {
	const owner = `owner { groups = ["Admins"] }`
	block := func(issuer, more string) string {
		return "admin {\noidc {\nissuer = \"" + issuer + "\"\nclient_id = \"id\"\nclient_secret = \"the-client-secret\"\n" + more + "\n}\n}"
	}
	const issuer = "https://idp.example.com"
	expectMistakes(t, map[string]string{
		block("http://idp.example.com", owner):                                `3: issuer is plain http`,
		block("idp.example.com", owner):                                       `3: issuer is not an http or https URL`,
		block(issuer, ""):                                                     `2: the oidc block gives nobody a role`,
		block(issuer, `owner { emails = ["*@example.com"] }`):                 `6: "*@example.com" is not an email address`,
		block(issuer, `owner { groups = [""] }`):                              `6: a name in groups is empty`,
		block(issuer, owner+"\nviewers {}"):                                   `7: *Did you mean "viewer"?`,
		block(issuer, owner+"\nredirect_url = \"https://admin.example.com\""): `7: redirect_url has another path than /sign-in/callback`,
	})
}
