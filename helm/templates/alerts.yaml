{{- if .Values.alerts.enabled }}
{{- if not (or .Values.serviceMonitor.enabled .Values.metricsSelector) }}
{{- fail "alerts.enabled needs serviceMonitor.enabled, or a metricsSelector that picks the series which you scrape yourself." }}
{{- end }}
{{- $group := .Files.Get "alerts/rules.yaml" | fromYaml | dig "groups" list | first }}
{{- $rules := list }}
{{- range $rule := $group.rules }}
  {{- $own := get $.Values.alerts.overrides $rule.alert | default dict }}
  {{- $expr := trim $rule.expr | replace `job="shelfplan"` (include "shelfplan.series" $) }}
  {{- if hasKey $own "threshold" }}
    {{- if not (regexMatch "> [0-9.]+$" $expr) }}{{ fail (printf "%s has no threshold." $rule.alert) }}{{ end }}
    {{- $expr = regexReplaceAll "> [0-9.]+$" $expr (printf "> %s" (toJson $own.threshold)) }}
  {{- end }}
  {{- if dig "enabled" true $own }}
    {{- $rules = append $rules (mergeOverwrite $rule (pick $own "for" "labels") (dict "expr" $expr)) }}
  {{- end }}
{{- end }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ include "shelfplan.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- merge dict .Values.alerts.labels (include "shelfplan.labels" (list . "planner") | fromYaml) | toYaml | nindent 4 }}
spec:
  groups:
    - name: {{ $group.name }}
      rules: {{- toYaml $rules | nindent 8 }}
{{- end }}
