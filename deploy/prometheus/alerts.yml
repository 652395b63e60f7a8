# docs/alerts.md says what to do about each.
groups:
  - name: dispatcher
    rules:
      - alert: DispatcherDown
        expr: up{job="dispatcher"} == 0
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer."
      - alert: DispatcherAbsent
        expr: absent(up{job="dispatcher"} == 1)
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "No daemon answers."
      - alert: DispatcherNoLeader
        expr: max by (district) (dispatcher_leader * dispatcher_healthy) == 0
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "No healthy daemon leads {{ $labels.district }}."
      - alert: DispatcherUnhealthy
        expr: dispatcher_healthy == 0
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is unwell; /healthz says why."
      - alert: DispatcherNoStandby
        expr: sum by (district) (dispatcher_healthy) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.district }} has no standby."
      - alert: DispatcherLagging
        expr: dispatcher_lag_seconds > 10
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.district }} is reading its events late."
      - alert: DispatcherFallingBack
        expr: increase(dispatcher_fallbacks_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The solver failed for {{ $labels.district }}."
      - alert: DispatcherRejecting
        expr: increase(dispatcher_events_rejected_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Events for {{ $labels.district }} were rejected."
      - alert: DispatcherLostData
        expr: increase(dispatcher_alerts_total{kind="data_loss"}[30m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "Redis lost data of {{ $labels.district }}."
      - alert: DispatcherDanger
        expr: dispatcher_dangers > 0
        labels: {severity: critical}
        annotations:
          summary: "An alert of the rank danger stands in {{ $labels.district }}."
      - alert: DispatcherSlow
        expr: histogram_quantile(0.9, rate(dispatcher_event_to_command_seconds_bucket[10m])) > 5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Commands for {{ $labels.district }} follow their events slowly."
