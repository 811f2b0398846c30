# Apart from the others, since judging a week minute by minute takes long.
rule_files: [../../docker/prometheus/alerts.yml]
evaluation_interval: 30m

tests:
  - name: a source that stays silent for days goes on firing
    interval: 30m
    input_series:
      - {series: 'coterie_source_records_total{file="on"}', values: 0+100x150}
      - {series: 'coterie_source_records_total{file="off"}', values: 0+100x48 4800x102}
    promql_expr_test:
      - expr: count by (file) (ALERTS{alertname="CoterieSourceSilent",alertstate="firing"})
        eval_time: 3d
        exp_samples: [{labels: '{file="off"}', value: 1}]

  - name: a source that was as silent a week ago is no fault
    interval: 30m
    input_series:
      - {series: 'coterie_source_records_total{file="plant"}', values: 0+100x346}
      - {series: 'coterie_source_records_total{file="office"}', values: 0x10 0+100x324 32400x10}
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertname="CoterieSourceSilent"}[1h])
        eval_time: 172h
        exp_samples: []
