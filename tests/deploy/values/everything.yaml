image: {repository: registry.example/shelfplan, digest: "sha256:0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef"}
imagePullSecrets: [{name: registry}]
settings:
  workers: 3
  threads: 4
  solver: gurobi
  time_limit: 60
  gap: 0.0000001
  seed: 2000000000
  work_limit: 30
  prefix: "1234"
  redis_durable: true
  log_level: debug
  log_format: json
  settle_seconds: 0
  lease_seconds: 12.5
  stale_hours: 180
  stream_entries: 1000000
  stream_megabytes: 128
  saved_plans: 3
  max_sites: 2000000
  metric_sites: 0
redis:
  password: "p@ss: \"word\" #$(HOME)"
  bundled: {maxmemory: 2gb, resources: {limits: {memory: 4Gi}}, storage: 20Gi, storageClass: fast, nodeSelector: {disk: ssd}}
gurobi:
  licence: "WLSACCESSID=made-up\nWLSSECRET=made-up\n"
serviceMonitor: {enabled: true, labels: {release: monitoring}}
alerts:
  enabled: true
  labels: {release: monitoring}
  overrides:
    ShelfplanHighGap: {threshold: 0.1, for: 2h, labels: {team: planning}}
    ShelfplanSiteIncomplete: {enabled: false}
dashboards: {enabled: true, namespace: monitoring, annotations: {grafana_folder: Shelfplan}}
autoscaling: {enabled: true, prometheusUrl: "http://prometheus.monitoring:9090", authentication: {name: prometheus}}
serviceAccountName: planner
priorityClassName: high
podLabels: {team: planning}
podAnnotations: {note: "yes"}
nodeSelector: {pool: compute}
tolerations: [{key: compute, operator: Exists}]
affinity:
  nodeAffinity:
    requiredDuringSchedulingIgnoredDuringExecution:
      nodeSelectorTerms: [{matchExpressions: [{key: kubernetes.io/arch, operator: In, values: [amd64]}]}]
topologySpreadConstraints: [{maxSkew: 1, topologyKey: topology.kubernetes.io/zone, whenUnsatisfiable: DoNotSchedule}]
extraEnv: [{name: TZ, value: UTC}]
extraVolumes: [{name: scratch, emptyDir: {}}]
extraVolumeMounts: [{name: scratch, mountPath: /scratch}]
apiTokenSecret: {name: mine}
ingress: {enabled: true, className: nginx, host: plan.example, tlsSecret: plan-tls, annotations: {note: "yes"}}
