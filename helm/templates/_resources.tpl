{{- define "shelfplan.cores" -}}
{{- $text := toString . -}}
{{- hasSuffix "m" $text | ternary (divf (trimSuffix "m" $text) 1000) (float64 $text) -}}
{{- end -}}

{{- define "shelfplan.mebibytes" -}}
{{- $text := toString . -}}
{{- $unit := regexFind "[kKMGT]i?$" $text -}}
{{- $bytes := dict "" 1 "k" 1e3 "M" 1e6 "G" 1e9 "T" 1e12 "Ki" 1024 "Mi" 1048576 "Gi" 1073741824 "Ti" 1099511627776 -}}
{{- divf (mulf (trimSuffix $unit $text) (get $bytes $unit)) 1048576 -}}
{{- end -}}

{{/* The user's figures, with the rest worked out from the settings, and no request above its limit. */}}
{{- define "shelfplan.resources" -}}
{{- $workers := int .Values.settings.workers -}}
{{- $cores := mul $workers .Values.settings.threads -}}
{{- $given := .Values.resources | default dict -}}
{{- $givenRequests := $given.requests | default dict -}}
{{- $givenLimits := $given.limits | default dict -}}
{{- $requests := merge dict $givenRequests (dict "cpu" (toString $cores) "memory" (printf "%dMi" (add 256 (mul 512 $workers)))) -}}
{{- $limits := merge dict $givenLimits (dict "cpu" (add1 $cores | toString) "memory" (printf "%dMi" (add 512 (mul 2048 $workers)))) -}}
{{- if lt (include "shelfplan.cores" $limits.cpu | float64) (float64 $cores) -}}
  {{- fail (printf "resources.limits.cpu is %v, but settings.workers x settings.threads is %d, so solves would be throttled. Raise the limit, or lower those." $limits.cpu $cores) -}}
{{- end -}}
{{- range $name, $measure := dict "cpu" "shelfplan.cores" "memory" "shelfplan.mebibytes" -}}
  {{- if gt (get $requests $name | include $measure | float64) (get $limits $name | include $measure | float64) -}}
    {{- if not (hasKey $givenLimits $name) -}}
      {{- $_ := set $limits $name (get $requests $name) -}}
    {{- else if not (hasKey $givenRequests $name) -}}
      {{- $_ := set $requests $name (get $limits $name) -}}
    {{- else -}}
      {{- fail (printf "resources.requests.%s is above resources.limits.%s." $name $name) -}}
    {{- end -}}
  {{- end -}}
{{- end -}}
{{- dict "requests" $requests "limits" $limits | toYaml -}}
{{- end -}}
