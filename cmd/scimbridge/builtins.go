package main

import (
	"github.com/scimbridge/scimbridge/bridge"
	"github.com/scimbridge/scimbridge/connectors/bitwarden"
	"github.com/scimbridge/scimbridge/connectors/command"
	"github.com/scimbridge/scimbridge/connectors/creatio"
	"github.com/scimbridge/scimbridge/connectors/csv"
	"github.com/scimbridge/scimbridge/connectors/entra"
	"github.com/scimbridge/scimbridge/connectors/google"
	"github.com/scimbridge/scimbridge/connectors/ldap"
	"github.com/scimbridge/scimbridge/connectors/orchestrator"
	"github.com/scimbridge/scimbridge/connectors/rest"
	"github.com/scimbridge/scimbridge/connectors/scim"
	"github.com/scimbridge/scimbridge/connectors/sql"
	"github.com/scimbridge/scimbridge/plugins"
)

// builtins are the connectors inside this program. The bridge runs each as a
// plugin like any other, by starting the program again.
var builtins = []func() plugins.Plugin{
	bitwarden.Plugin,
	command.Plugin,
	creatio.Plugin,
	csv.Plugin,
	entra.Plugin,
	google.Plugin,
	ldap.Plugin,
	orchestrator.Plugin,
	rest.Plugin,
	scim.Plugin,
	sql.Plugin,
}

const builtinCommand = "builtin-connector"

func builtinConnectors() map[string]bridge.Builtin {
	connectors := map[string]bridge.Builtin{}
	for _, builtin := range builtins {
		plugin := builtin()
		connectors[plugin.Name] = bridge.Builtin{
			Args: []string{builtinCommand, plugin.Name}, Settings: plugin.Settings, SourceSettings: plugin.SourceSettings, SourceOnly: plugin.Open == nil,
		}
	}
	return connectors
}

// serveBuiltin serves the connector that the arguments ask for, if they do.
func serveBuiltin(args []string) bool {
	if len(args) != 2 || args[0] != builtinCommand {
		return false
	}
	for _, builtin := range builtins {
		if plugin := builtin(); plugin.Name == args[1] {
			plugin.Version = version()
			plugins.Serve(plugin)
			return true
		}
	}
	return false
}
