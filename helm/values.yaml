image:
  # No image is published: build the Dockerfile, and push it or load it into the cluster.
  repository: shelfplan
  # Empty: the chart's appVersion.
  tag: ""
  # sha256:..., in place of the tag.
  digest: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# Empty: RELEASE-shelfplan.
fullnameOverride: ""
replicaCount: 1

# Each becomes SHELFPLAN_NAME. Any option of `shelfplan serve` may stand here, but for those of Redis and HTTP.
settings:
  # Sites that a replica plans at once, and cores for each.
  workers: 1
  threads: 2
  solver: auto
  time_limit: 10
  gap: 0.001
  # Eight streams of this size must fit in Redis.
  stream_megabytes: 32

# What is left out here follows the settings:
#   CPU     request: workers x threads             limit: one more, for reading input
#   memory  request: 256Mi + 512Mi for each worker  limit: 512Mi + 2Gi for each worker
# A CPU limit below workers x threads is refused.
resources:
  requests: {}
  limits: {}

redis:
  # Any one of url, urlSecret and sentinels selects an external server, and the bundled one is left out.
  url: ""
  urlSecret: {name: "", key: url}
  # HOST:PORT each.
  sentinels: []
  sentinelMaster: mymaster
  sentinelPasswordSecret: {name: "", key: sentinel-password}
  username: ""
  # With neither of these, the bundled server gets a random password, which upgrades keep.
  # Argo CD and `helm template` cannot read it back, so give them a passwordSecret.
  password: ""
  passwordSecret: {name: "", key: password}
  # A Secret to mount at /etc/shelfplan/redis-tls, for a URL such as
  # rediss://HOST:6379?ssl_ca_certs=/etc/shelfplan/redis-tls/ca.crt
  tlsSecret: ""
  bundled:
    image: docker.io/library/redis:7.2-alpine
    # Beyond this Redis refuses writes; it never evicts. Rewriting its log can take as much again.
    maxmemory: 512mb
    resources:
      requests: {cpu: 100m, memory: 512Mi}
      limits: {memory: 1Gi}
    storage: 4Gi
    # Empty: the cluster's default.
    storageClass: ""
    podSecurityContext:
      runAsNonRoot: true
      runAsUser: 999
      runAsGroup: 999
      fsGroup: 999
      seccompProfile: {type: RuntimeDefault}
    nodeSelector: {}
    tolerations: []

gurobi:
  # The text of gurobi.lic (--set-file gurobi.licence=gurobi.lic), or a Secret that holds it.
  licence: ""
  licenceSecret: {name: "", key: gurobi.lic}

# `shelfplan odoo sync`, as a Deployment of its own. See docs/odoo.md.
odoo:
  enabled: false
  url: ""
  database: ""
  user: ""
  # A Secret of yours that holds the user's API key.
  keySecret: {name: "", key: api-key}
  everySeconds: 300
  dryRun: false
  # The file of defaults, with at least site and timezone.
  defaults: {}
  resources:
    requests: {cpu: 100m, memory: 256Mi}
    limits: {memory: 1Gi}

service:
  port: 8000
  annotations: {}

# The workbench and the API are served only with a token. This names the Secret that holds it.
apiTokenSecret: {name: "", key: token}

# Routes to the workbench and the API, but not to /metrics or the probes. It needs apiTokenSecret.
ingress:
  enabled: false
  className: ""
  host: ""
  # The Secret with the host's certificate. Without TLS, the token travels in the clear.
  tlsSecret: ""
  # Let the controller take bodies of 32 MB, and wait for a what-if.
  annotations: {}

# A replica hands its sites back and ends within seconds, whatever the time limit.
terminationGracePeriodSeconds: 30
strategy:
  type: RollingUpdate
  rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
podDisruptionBudget:
  enabled: true
  maxUnavailable: 1

# /healthz stays good while Redis is away, since a restart would not help. /readyz does not.
probes:
  startup: {periodSeconds: 2, timeoutSeconds: 5, failureThreshold: 60}
  liveness: {periodSeconds: 10, timeoutSeconds: 5, failureThreshold: 6}
  readiness: {periodSeconds: 5, timeoutSeconds: 5, failureThreshold: 3}

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  seccompProfile: {type: RuntimeDefault}
# Also for the bundled Redis.
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

# Needs the Prometheus Operator. `labels` are those that your Prometheus selects by.
serviceMonitor:
  enabled: false
  labels: {}
  interval: 30s
  scrapeTimeout: 10s

# The rules in alerts/rules.yaml, as a PrometheusRule.
alerts:
  enabled: false
  labels: {}
  # By alert, any of enabled, threshold, for and labels:
  #   ShelfplanHighGap: {threshold: 0.1, for: 1h, labels: {severity: info}}
  overrides: {}

# One ConfigMap for each dashboard, for Grafana's sidecar to find.
dashboards:
  enabled: false
  labels:
    grafana_dashboard: "1"
  annotations: {}
  # Empty: the release's.
  namespace: ""

# Scales on the sites that wait for a plan. Needs KEDA, and a Prometheus that scrapes the service.
autoscaling:
  enabled: false
  prometheusUrl: ""
  minReplicas: 1
  maxReplicas: 4
  waitingSitesPerWorker: 2
  # The name of a KEDA TriggerAuthentication, and its authModes, if Prometheus asks for credentials.
  authentication: {name: "", modes: bearer}

# The labels that pick this release's series, in alerts and scaling. Empty: those that the ServiceMonitor gives.
metricsSelector: ""

serviceAccountName: ""
priorityClassName: ""
podAnnotations: {}
podLabels: {}
nodeSelector: {}
tolerations: []
affinity: {}
# Empty: replicas prefer different nodes.
topologySpreadConstraints: []
extraEnv: []
extraVolumes: []
extraVolumeMounts: []
