replicaCount: 3
redis:
  url: rediss://planner:made-up@redis.example:6380/2?ssl_ca_certs=/etc/shelfplan/redis-tls/ca.crt
  tlsSecret: redis-tls
strategy: {type: Recreate}
podDisruptionBudget: {maxUnavailable: 34%}
alerts: {enabled: true}
metricsSelector: app="planner"
