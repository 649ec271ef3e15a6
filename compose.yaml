# The service with Redis, Prometheus, Grafana and example traffic: `docker compose up --build`, then open
# http://localhost:3000. Nothing here has a password, so every port is open to this machine only.
name: shelfplan

x-shelfplan: &shelfplan
  build: .
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

services:
  shelfplan:
    <<: *shelfplan
    environment:
      SHELFPLAN_REDIS_URL: redis://redis:6379
      SHELFPLAN_API_TOKEN: ${SHELFPLAN_API_TOKEN:-}
      SHELFPLAN_WORKERS: "1"
      SHELFPLAN_THREADS: "2"
    ports: ["127.0.0.1:8000:8000"]
    stop_grace_period: 30s
    depends_on:
      redis: {condition: service_healthy}

  traffic:
    <<: *shelfplan
    entrypoint: [dumb-init, --, python3, /traffic.py]
    environment:
      SHELFPLAN_REDIS_URL: redis://redis:6379
    volumes: ["./deploy/compose/traffic.py:/traffic.py:ro"]
    healthcheck: {disable: true}
    depends_on:
      shelfplan: {condition: service_healthy}

  redis:
    image: docker.io/library/redis:7.2-alpine
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction]
    ports: ["127.0.0.1:6379:6379"]
    volumes: ["redis:/data"]
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 2s
      retries: 30
    restart: unless-stopped

  prometheus:
    image: docker.io/prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/compose/prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ./helm/alerts:/etc/prometheus/alerts:ro
      - prometheus:/prometheus
    restart: unless-stopped

  grafana:
    image: docker.io/grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/shelfplan-solver.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/compose/grafana-datasource.yaml:/etc/grafana/provisioning/datasources/shelfplan.yaml:ro
      - ./deploy/compose/grafana-dashboards.yaml:/etc/grafana/provisioning/dashboards/shelfplan.yaml:ro
      - ./helm/dashboards:/etc/grafana/dashboards:ro
    depends_on: [prometheus]
    restart: unless-stopped

volumes:
  redis:
  prometheus:
