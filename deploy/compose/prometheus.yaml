global:
  scrape_interval: 5s
  evaluation_interval: 15s
rule_files: [alerts/rules.yaml]
scrape_configs:
  - job_name: shelfplan
    static_configs:
      - targets: ["shelfplan:8000"]
