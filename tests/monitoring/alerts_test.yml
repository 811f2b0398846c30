rule_files: [../../docker/prometheus/alerts.yml]
evaluation_interval: 1m

tests:
  - name: down, but not for a short restart
    interval: 1m
    input_series:
      - {series: 'up{job="coterie"}', values: 1 0 0 1 1 0x10}
    alert_rule_test:
      - {eval_time: 9m, alertname: CoterieDown}
      - eval_time: 10m
        alertname: CoterieDown
        exp_alerts:
          - exp_labels: {job: coterie, severity: critical}
            exp_annotations: {summary: Coterie does not answer scrapes.}

  - name: no target at all
    interval: 1m
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 6m
        exp_samples: [{labels: '{alertname="CoterieDown"}', value: 1}]

  - name: each fault fires its alert
    interval: 1m
    input_series:
      - {series: 'up{job="coterie"}', values: 1x180}
      - {series: 'process_start_time_seconds{job="coterie"}', values: 0+60x180}
      - {series: coterie_ready, values: 0x180}
      - {series: 'coterie_ready{job="alone"}', values: 0x180}
      - {series: 'coterie_standby{job="alone"}', values: 1x180}
      - {series: coterie_loop_silence_seconds, values: 0+60x180}
      - {series: coterie_feed_up, values: 0x180}
      - {series: coterie_checkpoint_age_seconds, values: 0+60x180}
      - {series: 'coterie_lag_records{partition="growing"}', values: 0+100x180}
      - {series: 'coterie_lag_records{partition="standing"}', values: 5000x180}
      - {series: coterie_lag_bytes, values: 0+1000000x180}
      - {series: 'coterie_watermark_timestamp_seconds{instance="busy"}', values: 7x180}
      - {series: 'coterie_arrivals_total{instance="busy"}', values: 0+100x180}
      - {series: 'coterie_records_total{instance="busy",outcome="accepted"}', values: 0+100x180}
      - {series: 'coterie_records_total{instance="busy",outcome="late"}', values: 0+2x180}
      - {series: 'coterie_arrivals_total{instance="dry"}', values: 0x180}
      - {series: 'coterie_watermark_delay_seconds{instance="dry"}', values: 260000+60x180}
      - {series: 'coterie_records_total{instance="dry",outcome="malformed"}', values: 0+1x180}
      - {series: 'coterie_left_out{reason="crowded_people"}', values: 2x180}
      - {series: 'coterie_source_records_total{topic="mail",partition="0"}', values: 0+100x180}
      - {series: 'coterie_source_records_total{topic="mail",partition="1"}', values: 0+100x60 6000x120}
      - {series: 'coterie_source_records_total{instance="logs",file="/a.log"}', values: 0+5x180}
      - {series: 'coterie_source_records_total{instance="logs",file="/b.log"}', values: 0+5x60 300x120}
      - {series: 'coterie_window_communities{instance="before"}', values: 12x60}
      - {series: 'coterie_window_communities{instance="after"}', values: _x62 0x120}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 3h
        exp_samples:
          - {labels: '{alertname="CoterieRestarting"}', value: 1}
          - {labels: '{alertname="CoterieNotReady"}', value: 1}
          - {labels: '{alertname="CoterieNoActiveJob"}', value: 1}
          - {labels: '{alertname="CoterieStuck"}', value: 1}
          - {labels: '{alertname="CoterieFeedDown"}', value: 1}
          - {labels: '{alertname="CoterieNotCommitting"}', value: 1}
          - {labels: '{alertname="CoterieFallingBehind"}', value: 3}
          - {labels: '{alertname="CoterieWatermarkStalled"}', value: 1}
          - {labels: '{alertname="CoterieNoInput"}', value: 1}
          - {labels: '{alertname="CoterieSourceSilent"}', value: 2}
          - {labels: '{alertname="CoterieCommunitiesGone"}', value: 1}
          - {labels: '{alertname="CoterieRejectingRecords"}', value: 2}
          - {labels: '{alertname="CoterieLimitReached"}', value: 1}
    alert_rule_test:
      - eval_time: 3h
        alertname: CoterieRejectingRecords
        exp_alerts:
          - exp_labels: {instance: busy, outcome: late, severity: warning}
            exp_annotations: {summary: Over one record in a hundred is set aside as late.}
          - exp_labels: {instance: dry, outcome: malformed, severity: warning}
            exp_annotations: {summary: Over one record in a hundred is set aside as malformed.}
      - eval_time: 3h
        alertname: CoterieSourceSilent
        exp_alerts:
          - exp_labels: {topic: mail, partition: "1", severity: warning}
            exp_annotations: {summary: "mail:1 has stopped while the other sources go on."}
          - exp_labels: {instance: logs, file: /b.log, severity: warning}
            exp_annotations: {summary: /b.log has stopped while the other sources go on.}

  - name: a restart, a standby, a blip, a backfill and a weekend fire nothing
    interval: 1m
    input_series:
      - {series: 'up{job="coterie"}', values: 1x10 0 0 1x170}
      - {series: 'process_start_time_seconds{job="coterie"}', values: 0x10 _ _ 780x170}
      - {series: coterie_ready, values: 1x10 _ _ 0x9 1x160}
      - {series: 'coterie_standby{instance="active"}', values: 0x10 stale _ 0x170}
      - {series: 'coterie_standby{instance="standby"}', values: 1x180}
      - {series: 'coterie_ready{instance="standby"}', values: 0x180}
      - {series: coterie_loop_silence_seconds, values: 0x30 0+60x4 0x150}
      - {series: coterie_feed_up, values: 1x50 0x2 1x130}
      - {series: coterie_checkpoint_age_seconds, values: 0x50 0+60x3 0x130}
      - {series: 'coterie_lag_records{partition="shrinking"}', values: 9000000-1000x180}
      - {series: 'coterie_lag_records{partition="small"}', values: 40x180}
      - {series: coterie_lag_bytes, values: 900000000-1000000x180}
      - {series: 'coterie_watermark_timestamp_seconds{instance="backfill"}', values: 0+86400x180}
      - {series: 'coterie_watermark_delay_seconds{instance="backfill"}', values: 90000000-86400x180}
      - {series: 'coterie_arrivals_total{instance="backfill"}', values: 0+1000x180}
      - {series: 'coterie_records_total{instance="backfill",outcome="late"}', values: 0+5x180}
      - {series: 'coterie_records_total{instance="backfill",outcome="repeated"}', values: 0+500x180}
      - {series: 'coterie_watermark_timestamp_seconds{instance="weekend"}', values: 7x180}
      - {series: 'coterie_watermark_delay_seconds{instance="weekend"}', values: 200000+60x180}
      - {series: 'coterie_arrivals_total{instance="weekend"}', values: 500x180}
      - {series: 'coterie_records_total{instance="weekend",outcome="malformed"}', values: 0x60 3x120}
      - {series: 'coterie_left_out{reason="crowded_people"}', values: 0x180}
      - {series: 'coterie_left_out{reason="unannounced_triples"}', values: 40x180}
      - {series: 'coterie_window_communities{job="new"}', values: 0x180}
      - {series: 'coterie_window_communities{job="steady"}', values: 9x10 _ _ 8x170}
      - {series: 'coterie_source_records_total{instance="weekend",file="a"}', values: 0+9x30 270x150}
      - {series: 'coterie_source_records_total{instance="weekend",file="b"}', values: 0+9x30 270x150}
      - {series: 'coterie_source_records_total{partition="restarted"}', values: 0+99x10 _ _ 0+99x170}
      - {series: 'coterie_source_records_total{partition="empty"}', values: 0x180}
      - {series: 'coterie_source_records_total{partition="rare"}', values: 0x20 3x160}
      - {series: 'coterie_source_records_total{partition="shrinking"}', values: 0+99x30 2970x150}
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertstate="firing"}[3h])
        eval_time: 3h
        exp_samples: []
