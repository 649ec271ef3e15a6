{{- if .Values.podDisruptionBudget.enabled }}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ include "shelfplan.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "shelfplan.labels" (list . "planner") | nindent 4 }}
spec:
  maxUnavailable: {{ .Values.podDisruptionBudget.maxUnavailable }}
  # No replica is ready while Redis is away, and that must not block a drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {{- include "shelfplan.selector" (list . "planner") | nindent 6 }}
{{- end }}
