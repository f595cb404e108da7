version: "2"

run:
  build-tags: [interop]

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocritic
    - intrange
    - misspell
    - modernize
    - nilerr
    - nolintlint
    - revive
    - rowserrcheck
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign
  settings:
    nolintlint:
      require-explanation: true
      require-specific: true
    # Imports run one way:
    #   cmd → bridge → {mapping, queue, plugins} → internal, and cmd → connectors → plugins.
    depguard:
      rules:
        bridge:
          files: ["${config-path}/bridge/**", "!$test"]
          deny:
            - { pkg: github.com/scimbridge/scimbridge/connectors, desc: only connectors and cmd know a product }
        # A target's parts: target → {plan, drift, report, access, review} → provision → {store, dispatch, inventory, seats, brake}.
        target:
          files: ["${config-path}/bridge/internal/target/*.go", "!$test"]
          list-mode: lax
          allow:
            - github.com/scimbridge/scimbridge/bridge/internal/panics
            - github.com/scimbridge/scimbridge/bridge/internal/retry
            - github.com/scimbridge/scimbridge/bridge/internal/target/
          deny:
            - { pkg: github.com/scimbridge/scimbridge/bridge, desc: imports run one way }
        above-provision:
          files:
            - "${config-path}/bridge/internal/target/plan/**"
            - "${config-path}/bridge/internal/target/drift/**"
            - "${config-path}/bridge/internal/target/report/**"
            - "${config-path}/bridge/internal/target/review/**"
            - "${config-path}/bridge/internal/target/access/**"
          list-mode: lax
          allow:
            - github.com/scimbridge/scimbridge/bridge/internal/panics
            - github.com/scimbridge/scimbridge/bridge/internal/retry
            - github.com/scimbridge/scimbridge/bridge/internal/target/store
            - github.com/scimbridge/scimbridge/bridge/internal/target/dispatch
            - github.com/scimbridge/scimbridge/bridge/internal/target/inventory
            - github.com/scimbridge/scimbridge/bridge/internal/target/seats
            - github.com/scimbridge/scimbridge/bridge/internal/target/brake
            - github.com/scimbridge/scimbridge/bridge/internal/target/provision
          deny:
            - { pkg: github.com/scimbridge/scimbridge/bridge, desc: imports run one way }
        provision:
          files:
            - "${config-path}/bridge/internal/target/provision/**"
          list-mode: lax
          allow:
            - github.com/scimbridge/scimbridge/bridge/internal/panics
            - github.com/scimbridge/scimbridge/bridge/internal/retry
            - github.com/scimbridge/scimbridge/bridge/internal/target/store
            - github.com/scimbridge/scimbridge/bridge/internal/target/dispatch
            - github.com/scimbridge/scimbridge/bridge/internal/target/inventory
            - github.com/scimbridge/scimbridge/bridge/internal/target/seats
            - github.com/scimbridge/scimbridge/bridge/internal/target/brake
          deny:
            - { pkg: github.com/scimbridge/scimbridge/bridge, desc: imports run one way }
        below-provision:
          files:
            - "${config-path}/bridge/internal/target/store/**"
            - "${config-path}/bridge/internal/target/dispatch/**"
            - "${config-path}/bridge/internal/target/inventory/**"
            - "${config-path}/bridge/internal/target/seats/**"
            - "${config-path}/bridge/internal/target/brake/**"
          list-mode: lax
          allow:
            - github.com/scimbridge/scimbridge/bridge/internal/panics
            - github.com/scimbridge/scimbridge/bridge/internal/retry
          deny:
            - { pkg: github.com/scimbridge/scimbridge/bridge, desc: imports run one way }
        dispatch:
          files: ["${config-path}/bridge/internal/target/dispatch/**"]
          deny:
            - { pkg: github.com/scimbridge/scimbridge/internal/link, desc: the dispatcher knows nothing of accounts }
            - { pkg: github.com/scimbridge/scimbridge/mapping, desc: the dispatcher knows nothing of accounts }
        mapping:
          files: ["${config-path}/mapping/**"]
          deny:
            - { pkg: github.com/scimbridge/scimbridge/bridge, desc: imports run one way }
            - { pkg: github.com/scimbridge/scimbridge/connectors, desc: only connectors and cmd know a product }
            - { pkg: github.com/scimbridge/scimbridge/queue, desc: mapping and queue do not know each other }
            - { pkg: github.com/scimbridge/scimbridge/plugins/, desc: only the SDK's plain types }
        pure:
          files: ["${config-path}/mapping/**", "${config-path}/internal/scim/**", "${config-path}/internal/link/**", "!$test"]
          deny:
            - { pkg: os, desc: this package does no I/O }
            - { pkg: database/sql, desc: this package does no I/O }
        queue:
          files: ["${config-path}/queue/**"]
          deny:
            - { pkg: github.com/scimbridge/scimbridge/bridge, desc: imports run one way }
            - { pkg: github.com/scimbridge/scimbridge/connectors, desc: only connectors and cmd know a product }
            - { pkg: github.com/scimbridge/scimbridge/mapping, desc: mapping and queue do not know each other }
            - { pkg: github.com/scimbridge/scimbridge/plugins/, desc: only the SDK's plain types }
        bottom:
          files: ["${config-path}/plugins/**", "${config-path}/internal/**", "!${config-path}/internal/testutil/**"]
          deny:
            - { pkg: github.com/scimbridge/scimbridge/bridge, desc: imports run one way }
            - { pkg: github.com/scimbridge/scimbridge/connectors, desc: only connectors and cmd know a product }
            - { pkg: github.com/scimbridge/scimbridge/mapping, desc: imports run one way }
            - { pkg: github.com/scimbridge/scimbridge/queue, desc: imports run one way }
            - { pkg: github.com/dgraph-io/badger, desc: the SDK compiles in no store }
            - { pkg: modernc.org/sqlite, desc: the SDK compiles in no database driver }
        connectors:
          files: ["${config-path}/connectors/**", "!$test"]
          deny:
            - { pkg: github.com/scimbridge/scimbridge/bridge, desc: a connector uses only the SDK }
            - { pkg: github.com/scimbridge/scimbridge/mapping, desc: a connector uses only the SDK }
            - { pkg: github.com/scimbridge/scimbridge/queue, desc: a connector uses only the SDK }
        simulated:
          files: ["$all", "!${config-path}/internal/simulator/**", "!${config-path}/cmd/scimbridge/internal/demo/**", "!${config-path}/bench/**", "!$test"]
          deny:
            - { pkg: github.com/scimbridge/scimbridge/internal/simulator, desc: a simulator is for testing and the demo }
        testutil:
          files: ["$all", "!${config-path}/internal/testutil/**", "!${config-path}/bench/**", "!$test"]
          deny:
            - { pkg: github.com/scimbridge/scimbridge/internal/testutil, desc: test support is never linked into the product }
        outsiders:
          files: ["${config-path}/connectors/**", "!${config-path}/connectors/scim/**", "!$test"]
          deny:
            - { pkg: github.com/scimbridge/scimbridge/internal, desc: "a connector uses only the SDK, as an outsider would" }
  exclusions:
    generated: strict
    presets: [std-error-handling]

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
