{{/* Empty, and so false, with an external server. */}}
{{- define "shelfplan.bundlesRedis" -}}
{{- with .Values.redis }}{{ if not (or .url .urlSecret.name .sentinels) }}true{{ end }}{{ end -}}
{{- end -}}

{{/* The data of the chart's own Secret, as YAML. */}}
{{- define "shelfplan.secretData" -}}
{{- $redis := .Values.redis -}}
{{- if and $redis.url $redis.urlSecret.name }}{{ fail "Give redis.url or redis.urlSecret, not both." }}{{ end -}}
{{- if and $redis.password $redis.passwordSecret.name }}{{ fail "Give redis.password or redis.passwordSecret, not both." }}{{ end -}}
{{- if and .Values.gurobi.licence .Values.gurobi.licenceSecret.name }}{{ fail "Give gurobi.licence or gurobi.licenceSecret, not both." }}{{ end -}}
{{- $password := $redis.password -}}
{{- if include "shelfplan.bundlesRedis" . -}}
  {{- if $redis.username }}{{ fail "redis.username is for an external server: give redis.url too." }}{{ end -}}
  {{- if not (or $password $redis.passwordSecret.name) -}}
    {{- /* Drawn once and kept in the values, so that every template sees the same one. */ -}}
    {{- if not $redis.drawnPassword -}}
      {{- $held := lookup "v1" "Secret" .Release.Namespace (include "shelfplan.name" .) | dig "data" "redis-password" "" | b64dec -}}
      {{- $_ := set $redis "drawnPassword" ($held | default (randAlphaNum 32)) -}}
    {{- end -}}
    {{- $password = $redis.drawnPassword -}}
  {{- end -}}
{{- end -}}
{{- range $key, $text := dict "redis-url" $redis.url "redis-password" $password "gurobi.lic" .Values.gurobi.licence -}}
{{- if $text }}
{{ $key }}: {{ b64enc $text | quote }}
{{- end -}}
{{- end -}}
{{- end -}}

{{/* Where a secret is: takes (list $ USERS_REFERENCE OWN_KEY). Empty if there is no such secret. */}}
{{- define "shelfplan.secretRef" -}}
{{- $root := first . -}}
{{- $given := index . 1 -}}
{{- if $given.name -}}
{{- toJson $given -}}
{{- else if hasKey (include "shelfplan.secretData" $root | fromYaml) (last .) -}}
{{- dict "name" (include "shelfplan.name" $root) "key" (last .) | toJson -}}
{{- end -}}
{{- end -}}

{{/* The environment variables by which a container reaches Redis. */}}
{{- define "shelfplan.redisEnv" -}}
{{- $redis := .Values.redis }}
{{- if include "shelfplan.bundlesRedis" . }}
- name: SHELFPLAN_REDIS_URL
  value: redis://{{ include "shelfplan.name" . }}-redis:6379
{{- end }}
{{- with $redis.username }}
- name: SHELFPLAN_REDIS_USERNAME
  value: {{ quote . }}
{{- end }}
{{- with $redis.sentinels }}
- name: SHELFPLAN_SENTINELS
  value: {{ join "," . | quote }}
- name: SHELFPLAN_SENTINEL_MASTER
  value: {{ quote $redis.sentinelMaster }}
{{- end }}
{{- range $key, $given := dict "redis-url" $redis.urlSecret "redis-password" $redis.passwordSecret "sentinel-password" $redis.sentinelPasswordSecret }}
{{- with include "shelfplan.secretRef" (list $ $given $key) }}
- name: SHELFPLAN_{{ upper $key | replace "-" "_" }}
  valueFrom:
    secretKeyRef: {{ . }}
{{- end }}
{{- end }}
{{- end -}}
