package pb

import (
	"encoding/json"
	"slices"
	"strings"
)

// SecretsIn returns the user's password and the random values that a request carries.
// Both ends mask them while the call runs.
func SecretsIn(request any) (secrets []string) {
	if carrier, ok := request.(interface{ GetPassword() string }); ok {
		secrets = append(secrets, carrier.GetPassword())
	}
	create, _ := request.(*CreateRequest)
	for _, attribute := range create.GetAttributes() {
		if slices.Contains(create.GetSecret(), attribute.GetName()) {
			secrets = append(secrets, textsIn(attribute.GetValue())...)
		}
	}
	return secrets
}

// textsIn returns each text in a value, which may be a list or an object.
func textsIn(value string) (texts []string) {
	tokens := json.NewDecoder(strings.NewReader(value))
	for token, err := tokens.Token(); err == nil; token, err = tokens.Token() {
		if text, ok := token.(string); ok {
			texts = append(texts, text)
		}
	}
	return texts
}
