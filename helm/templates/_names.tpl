{{/* At most 46 characters: a StatefulSet's name may have 52, and the one for Redis adds 6. */}}
{{- define "shelfplan.name" -}}
{{- $usual := contains "shelfplan" .Release.Name | ternary .Release.Name (printf "%s-shelfplan" .Release.Name) -}}
{{- $name := .Values.fullnameOverride | default $usual | replace "." "-" -}}
{{- if regexMatch "^[0-9]" $name }}{{ $name = printf "shelfplan-%s" $name }}{{ end -}}
{{- if gt (len $name) 46 }}{{ $name = printf "%s-%s" (trunc 39 $name) (sha256sum $name | trunc 6) }}{{ end -}}
{{- $name -}}
{{- end -}}

{{/* Both take (list $ COMPONENT). */}}
{{- define "shelfplan.selector" -}}
app.kubernetes.io/name: shelfplan
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end -}}

{{- define "shelfplan.labels" -}}
{{- $root := first . -}}
{{ include "shelfplan.selector" . }}
app.kubernetes.io/version: {{ $root.Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ $root.Release.Service }}
helm.sh/chart: {{ printf "shelfplan-%s" $root.Chart.Version | replace "+" "_" }}
{{- end -}}

{{- define "shelfplan.series" -}}
{{- .Values.metricsSelector | default (printf "job=%q, namespace=%q" (include "shelfplan.name" .) .Release.Namespace) -}}
{{- end -}}
