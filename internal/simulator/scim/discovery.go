package scim

import "net/http"

func (s *Server) serviceProviderConfig(*collection, request) reply {
	return reply{status: http.StatusOK, body: Document{
		"schemas":        []any{corePrefix + "ServiceProviderConfig"},
		"patch":          Document{"supported": !s.options.NoPatch},
		"filter":         Document{"supported": !s.options.NoFilter, "maxResults": s.pageSize()},
		"etag":           Document{"supported": s.options.ETags},
		"bulk":           Document{"supported": false, "maxOperations": 0, "maxPayloadSize": 0},
		"sort":           Document{"supported": false},
		"changePassword": Document{"supported": true},
		"authenticationSchemes": []any{
			Document{"type": "oauthbearertoken", "name": "Bearer token", "description": "A fixed token"},
		},
	}}
}

func (s *Server) resourceTypes(*collection, request) reply {
	var types []any
	for _, c := range s.collections() {
		types = append(types, Document{
			"schemas": []any{corePrefix + "ResourceType"},
			"id":      c.kind, "name": c.kind, "endpoint": c.endpoint(), "schema": c.schema(),
		})
	}
	return listReply(types, 1, len(types))
}

// schemas declares only the naming attributes: the store takes any other.
func (s *Server) schemas(*collection, request) reply {
	var schemas []any
	for _, c := range s.collections() {
		schemas = append(schemas, Document{
			"schemas": []any{corePrefix + "Schema"},
			"id":      c.schema(), "name": c.kind,
			"attributes": []any{Document{"name": c.naming, "type": "string", "multiValued": false, "required": true}},
		})
	}
	if s.options.EarlierEdition {
		schemas = append(schemas, Document{"id": celonisEarlierUser})
	} else if s.options.Vendor == Celonis {
		schemas = append(schemas, Document{"id": celonisUser}, Document{"id": celonisGroup})
	}
	return listReply(schemas, 1, len(schemas))
}
