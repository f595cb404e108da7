package ldap

import (
	"cmp"
	"encoding/json"

	"github.com/scimbridge/scimbridge/plugins"
)

// memo is what the bridge stores with an account's link. Every call must also work with an empty memo.
type memo struct {
	// DN and Login are what other entries last knew the account by.
	DN    string `json:"dn,omitempty"`
	Login string `json:"login,omitempty"`
	// Home is the parent to which an entry in disabled_dn returns.
	Home string `json:"home,omitempty"`
	// EndTime and Policy are the pwdEndTime and pwdPolicySubentry from before it was disabled.
	EndTime string `json:"end_time,omitempty"`
	Policy  string `json:"policy,omitempty"`
}

func memoOf(ref plugins.Ref) (kept memo) {
	if json.Unmarshal([]byte(ref.Memo), &kept) != nil {
		return memo{}
	}
	return kept
}

func (m memo) alias() alias { return alias{dn: m.DN, login: m.Login} }

// memoFor returns the memo once other entries know the user as they are now.
func (c *connector) memoFor(kept memo, user entry) memo {
	switch {
	case !c.inDisabledDN(user.dn):
		kept.Home = ""
	case kept.DN != "" && !c.inDisabledDN(kept.DN):
		kept.Home = parentOf(kept.DN)
	}
	kept.DN, kept.Login = user.dn, user.name(c.login)
	return kept
}

// completed fills in what an empty memo lacks.
func (c *connector) completed(kept memo, user entry) memo {
	kept.DN, kept.Login = cmp.Or(kept.DN, user.dn), cmp.Or(kept.Login, user.name(c.login))
	return kept
}

func (m memo) String() string {
	data, _ := json.Marshal(m) // texts always marshal
	return string(data)
}

// result is the outcome of a write that leaves the memo like this.
func (m memo) result(notice string) plugins.Result {
	return plugins.Result{Account: plugins.Ref{Memo: m.String()}, Notice: notice}
}
