# The limits suit the default settings, and a scrape job called coterie. docs/operations.md says what to do.
groups:
  - name: coterie
    rules:
      - alert: CoterieDown
        expr: up{job="coterie"} == 0 or absent(up{job="coterie"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Coterie does not answer scrapes.

      - alert: CoterieRestarting
        expr: changes(process_start_time_seconds{job="coterie"}[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: Coterie has restarted three times or more in half an hour.

      - alert: CoterieNotReady
        expr: coterie_ready == 0 unless coterie_standby == 1
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: Coterie is still restoring its state, or waiting for a topic or a broker.

      - alert: CoterieNoActiveJob
        expr: min by (job) (coterie_standby) == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Only standbys answer, and none of them has taken over.

      - alert: CoterieStuck
        expr: coterie_loop_silence_seconds > 300
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Coterie's loop has not moved for over five minutes.

      - alert: CoterieFeedDown
        expr: coterie_feed_up == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Kafka does not answer, or a followed log cannot be opened.

      - alert: CoterieNotCommitting
        expr: coterie_checkpoint_age_seconds > 600
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Work has waited over ten minutes to be stored and published.

      # A backlog that shrinks is no fault.
      - alert: CoterieFallingBehind
        expr: >-
          (coterie_lag_records > 1000 and deriv(coterie_lag_records[10m]) >= 0)
          or (coterie_lag_bytes > 10e6 and deriv(coterie_lag_bytes[10m]) >= 0)
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Coterie has a backlog that does not shrink.

      - alert: CoterieWatermarkStalled
        expr: >-
          changes(coterie_watermark_timestamp_seconds[1h]) == 0
          and increase(coterie_arrivals_total[1h]) > 1000
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: Records arrive, but event time stands still, so no window closes.

      # Three days outlast a weekend.
      - alert: CoterieNoInput
        expr: increase(coterie_arrivals_total[1d]) == 0 and coterie_watermark_delay_seconds > 3 * 86400
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: The newest record is three days old, and none arrives.

      # By its share of the last week, the source should have given 20 records in an hour in which it gave none.
      # It is no fault if it was as silent a week ago, as an office is at night, or if it waits to be read.
      - alert: CoterieSourceSilent
        expr: >-
          (increase(coterie_source_records_total[1w]) and increase(coterie_source_records_total[1h]) == 0)
            * ignoring (topic, partition, file) group_left () (
              sum without (topic, partition, file) (increase(coterie_source_records_total[1h]))
                / sum without (topic, partition, file) (increase(coterie_source_records_total[1w]))
            ) > 20
          unless increase(coterie_source_records_total[1h] offset 1w) == 0
          unless coterie_lag_records > 0
          unless coterie_lag_bytes > 1e6
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ if $labels.file }}{{ $labels.file }}{{ else }}{{ $labels.topic }}:{{ $labels.partition }}{{ end }}
            has stopped while the other sources go on.

      # By job, so that a restart on another machine does not end it.
      - alert: CoterieCommunitiesGone
        expr: >-
          max by (job) (coterie_window_communities) == 0
          and max by (job) (max_over_time(coterie_window_communities[2w])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Communities were published, and the last window has none.

      - alert: CoterieRejectingRecords
        expr: >-
          increase(coterie_records_total{outcome=~"late|future|malformed|oversized"}[30m]) > 10
          and increase(coterie_records_total[30m])
            > ignoring (outcome) group_left 0.01 * increase(coterie_arrivals_total[30m])
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Over one record in a hundred is set aside as {{ $labels.outcome }}.

      # Unannounced triples still count towards groups, and any busy organisation has some.
      - alert: CoterieLimitReached
        expr: coterie_left_out{reason!="unannounced_triples"} > 0
        for: 1h
        labels: {severity: info}
        annotations:
          summary: A limit keeps {{ $labels.reason }} out of the hidden groups.
