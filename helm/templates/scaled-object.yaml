{{- with .Values.autoscaling }}
{{- if .enabled }}
{{- if not (or $.Values.serviceMonitor.enabled $.Values.metricsSelector) }}
{{- fail "autoscaling.enabled needs serviceMonitor.enabled, or a metricsSelector that picks the series which you scrape yourself." }}
{{- end }}
{{- if gt (int .minReplicas) (int .maxReplicas) }}{{ fail "autoscaling.minReplicas is above autoscaling.maxReplicas." }}{{ end }}
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: {{ include "shelfplan.name" $ }}
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- include "shelfplan.labels" (list $ "planner") | nindent 4 }}
spec:
  scaleTargetRef:
    name: {{ include "shelfplan.name" $ }}
  minReplicaCount: {{ .minReplicas }}
  maxReplicaCount: {{ .maxReplicas }}
  triggers:
    - type: prometheus
      metricType: AverageValue
      metadata:
        serverAddress: {{ quote .prometheusUrl }}
        query: {{ printf "max(max_over_time(shelfplan_sites_waiting{%s}[2m]))" (include "shelfplan.series" $) | quote }}
        threshold: {{ mulf .waitingSitesPerWorker $.Values.settings.workers | quote }}
        # No figure means that Redis or the scrape is down, not that there is no work.
        ignoreNullValues: "false"
      {{- if .authentication.name }}
        authModes: {{ quote .authentication.modes }}
      authenticationRef:
        name: {{ quote .authentication.name }}
      {{- end }}
{{- end }}
{{- end }}
