// Package scimbridge holds the files that the program writes out, because go:embed
// cannot reach a parent folder. It is a part of the bridge, not an API for other
// programs: connectors import the package plugins.
package scimbridge

import "embed"

// StarterConfig is config.example.hcl, which `scimbridge init` writes.
//
//go:embed config.example.hcl
var StarterConfig string

// SDK is the source of the package plugins and of all that it needs from this module.
// `scimbridge plugin new` copies it, without the tests that these patterns also match.
//
//go:embed go.mod go.sum plugins/*.go plugins/plugintest/*.go
//go:embed internal/plugin/conformance/*.go internal/plugin/host/*.go internal/plugin/pb/*.go
//go:embed internal/duration/*.go internal/redact/*.go internal/scim/*.go internal/textenc/*.go
var SDK embed.FS
