rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 1m
tests:
  - name: a sound pair
    interval: 1m
    input_series:
      - {series: 'up{job="dispatcher",instance="a"}', values: 1x9}
      - {series: 'dispatcher_healthy{district="n",instance="a"}', values: 1x9}
      - {series: 'dispatcher_leader{district="n",instance="a"}', values: 1x9}
      - {series: 'dispatcher_healthy{district="n",instance="b"}', values: 1x9}
      - {series: 'dispatcher_leader{district="n",instance="b"}', values: 0x9}
      - {series: 'dispatcher_lag_seconds{district="n",instance="a"}', values: 0x9}
      - {series: 'dispatcher_fallbacks_total{district="n",instance="a"}', values: 3x9}
      - {series: 'dispatcher_dangers{district="n",instance="a"}', values: 0x9}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 9m
        exp_samples: []
  - name: the only daemon is dead
    interval: 1m
    input_series:
      - {series: 'up{job="dispatcher",instance="a"}', values: 0x9}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 9m
        exp_samples:
          - {labels: '{alertname="DispatcherDown"}', value: 1}
          - {labels: '{alertname="DispatcherAbsent"}', value: 1}
  - name: the leader is stuck and the other does not take over
    interval: 1m
    input_series:
      - {series: 'up{job="dispatcher",instance="a"}', values: 1x9}
      - {series: 'dispatcher_healthy{district="n",instance="a"}', values: 0x9}
      - {series: 'dispatcher_leader{district="n",instance="a"}', values: 1x9}
      - {series: 'dispatcher_healthy{district="n",instance="b"}', values: 1x9}
      - {series: 'dispatcher_leader{district="n",instance="b"}', values: 0x9}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 9m
        exp_samples:
          - {labels: '{alertname="DispatcherNoLeader"}', value: 1}
          - {labels: '{alertname="DispatcherUnhealthy"}', value: 1}
          - {labels: '{alertname="DispatcherNoStandby"}', value: 1}
  - name: a bad night
    interval: 1m
    input_series:
      - {series: 'up{job="dispatcher",instance="a"}', values: 1x9}
      - {series: 'dispatcher_lag_seconds{district="n",instance="a"}', values: 60x9}
      - {series: 'dispatcher_dangers{district="n",instance="a"}', values: 0x8 1}
      - {series: 'dispatcher_fallbacks_total{district="n",instance="a"}', values: 0+1x9}
      - {series: 'dispatcher_events_rejected_total{district="n",instance="a"}', values: 0+1x9}
      - {series: 'dispatcher_alerts_total{district="n",instance="a",kind="data_loss"}', values: 0x4 1x4}
      - {series: 'dispatcher_event_to_command_seconds_bucket{district="n",instance="a",le="5.0"}', values: 0x9}
      - {series: 'dispatcher_event_to_command_seconds_bucket{district="n",instance="a",le="10.0"}', values: 0+1x9}
      - {series: 'dispatcher_event_to_command_seconds_bucket{district="n",instance="a",le="+Inf"}', values: 0+1x9}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 9m
        exp_samples:
          - {labels: '{alertname="DispatcherLagging"}', value: 1}
          - {labels: '{alertname="DispatcherFallingBack"}', value: 1}
          - {labels: '{alertname="DispatcherRejecting"}', value: 1}
          - {labels: '{alertname="DispatcherLostData"}', value: 1}
          - {labels: '{alertname="DispatcherDanger"}', value: 1}
          - {labels: '{alertname="DispatcherSlow"}', value: 1}
