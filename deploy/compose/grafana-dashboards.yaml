apiVersion: 1
providers:
  - name: Shelfplan
    folder: Shelfplan
    type: file
    options:
      path: /etc/grafana/dashboards
