# Example Prometheus alert rules. operations.md says what to do about each.
groups:
  - name: scimbridge
    rules:
      - alert: LeaverKeepsAccess
        expr: scimbridge_overdue_revocations > 0 or scimbridge_oldest_revocation_seconds > 900
        for: 1m
        labels: { severity: page }
        annotations: { summary: "A leaver still has access to {{ $labels.target }}" }
      - alert: LeaverIsOpen
        expr: scimbridge_open_leavers > 0
        for: 20m
        labels: { severity: ticket }
        annotations: { summary: "{{ $value }} leavers may still have access to {{ $labels.target }}" }
      - alert: BrakeIsOn
        expr: scimbridge_held_revocations > 0
        labels: { severity: page }
        annotations: { summary: "The brake holds {{ $value }} revocations or cleared fields in {{ $labels.target }}" }
      - alert: BridgeCannotServe
        expr: scimbridge_store_up == 0 or absent(scimbridge_store_up) or rate(scimbridge_scim_requests_total{code=~"5.."}[5m]) > 0
        for: 5m
        labels: { severity: page }
        annotations: { summary: "The bridge is away, or refuses the IdP's changes" }
      - alert: TargetIsDown
        expr: scimbridge_target_state{state="down"} == 1
        for: 10m
        labels: { severity: ticket }
        annotations: { summary: "{{ $labels.target }} does not answer" }
      - alert: IdPIsRefused
        expr: scimbridge_idp_refused == 1
        labels: { severity: page }
        annotations: { summary: "The credential of {{ $labels.source }} has ended, so its leavers do not arrive" }
      - alert: SourceIsNotRead
        expr: scimbridge_source_stale == 1 or scimbridge_source_held == 1
        labels: { severity: page }
        annotations: { summary: "{{ $labels.source }} is not read or its read is held, so leavers may not arrive" }
      - alert: RequestsAreRefused
        expr: rate(scimbridge_scim_requests_total{code="401"}[15m]) > 0
        for: 1h
        labels: { severity: ticket }
        annotations: { summary: "SCIM requests carry a wrong credential" }
      - alert: PluginKeepsRestarting
        expr: increase(scimbridge_plugin_restarts_total[15m]) > 3
        labels: { severity: ticket }
        annotations: { summary: "The plugin of {{ $labels.target }} keeps dying" }
      - alert: UsersHaveFailed
        expr: scimbridge_failures > 0
        for: 1h
        labels: { severity: ticket }
        annotations: { summary: "{{ $value }} failures in {{ $labels.target }}" }
      - alert: UsersWaitForSeats
        expr: scimbridge_seats_waiting > 0
        for: 1h
        labels: { severity: ticket }
        annotations: { summary: "{{ $value }} users wait for a seat in {{ $labels.target }}" }
