apiVersion: 1
providers:
  - name: coterie
    type: file
    options:
      path: /etc/grafana/dashboards
