package scim

// PutDeactivates reports whether the body of a PUT sets "active" to false,
// whatever is wrong with the rest of it.
func (rt *ResourceType) PutDeactivates(body any) bool {
	return rt.deactivates([]any{object{"op": string(OpReplace), "value": body}})
}

// PatchDeactivates is PutDeactivates for a PATCH.
func (rt *ResourceType) PatchDeactivates(body any) bool {
	operations, err := rt.operationsIn(body)
	return err == nil && rt.deactivates(operations)
}

func (rt *ResourceType) deactivates(operations []any) bool {
	e, user := editor{rt: rt, only: "active"}, object{}
	for _, item := range operations {
		if operation, err := rt.parseOperation(item); err == nil && operation.ignored == "" {
			e.op = operation.op
			_ = e.applyPath(user, operation.path, operation.value) // What cannot be read deactivates nobody.
		}
	}
	return user["active"] == false
}
