package link

import (
	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/internal/wildcard"
	"github.com/scimbridge/scimbridge/plugins"
)

// Acknowledgement is an admin's word that an account is nobody's, such as a service account.
type Acknowledgement struct {
	// ID is empty if Name is a pattern.
	ID     string `json:"id,omitempty"`
	Name   string `json:"name"`
	Reason string `json:"reason,omitempty"`
	// WhileDisabled is set for an account that an admin had disabled. It is not covered while it is active.
	WhileDisabled bool `json:"while_disabled,omitempty"`
}

// Covers asks for the name as well as the id, since some apps give an id out again.
func (a Acknowledgement) Covers(account plugins.Account) bool {
	if a.ID == "" {
		return wildcard.Match(scim.Fold(a.Name), scim.Fold(account.Name))
	}
	return a.ID == account.ID && scim.Fold(a.Name) == scim.Fold(account.Name) && (!a.WhileDisabled || !account.Active)
}

// AcknowledgementOf returns the first acknowledgement that covers the account.
func AcknowledgementOf(all []Acknowledgement, account plugins.Account) (Acknowledgement, bool) {
	for _, each := range all {
		if each.Covers(account) {
			return each, true
		}
	}
	return Acknowledgement{}, false
}

// Acknowledged reports whether one of the acknowledgements covers the account.
func Acknowledged(all []Acknowledgement, account plugins.Account) bool {
	_, found := AcknowledgementOf(all, account)
	return found
}
