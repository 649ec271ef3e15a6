{{- /* An upgrade with --reuse-values from an earlier chart has no such values. */}}
{{- $odoo := .Values.odoo | default dict }}
{{- if $odoo.enabled }}
{{- $name := printf "%s-odoo" (include "shelfplan.name" .) }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "shelfplan.labels" (list . "odoo") | nindent 4 }}
data:
  defaults.json: {{ toJson $odoo.defaults | quote }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "shelfplan.labels" (list . "odoo") | nindent 4 }}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {{- include "shelfplan.selector" (list . "odoo") | nindent 6 }}
  template:
    metadata:
      labels: {{- merge (include "shelfplan.labels" (list . "odoo") | fromYaml) .Values.podLabels | toYaml | nindent 8 }}
      annotations:
        checksum/secret: {{ include "shelfplan.secretData" . | sha256sum | quote }}
        checksum/defaults: {{ toJson $odoo.defaults | sha256sum | quote }}
        {{- with .Values.podAnnotations }}{{ toYaml . | nindent 8 }}{{ end }}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # It may be killed at any moment, so nothing is worth waiting for.
      terminationGracePeriodSeconds: 1
      securityContext: {{- toYaml .Values.podSecurityContext | nindent 8 }}
      {{- range $field, $value := pick .Values "imagePullSecrets" "serviceAccountName" "priorityClassName" "nodeSelector" "tolerations" }}
      {{- if $value }}{{ dict $field $value | toYaml | nindent 6 }}{{ end }}
      {{- end }}
      containers:
        - name: odoo
          {{- with .Values.image }}
          image: "{{ .repository }}{{ if .digest }}@{{ .digest }}{{ else }}:{{ .tag | default $.Chart.AppVersion }}{{ end }}"
          imagePullPolicy: {{ .pullPolicy }}
          {{- end }}
          args:
            - odoo
            - sync
            - /etc/shelfplan/odoo/defaults.json
            - --every={{ int $odoo.everySeconds }}
            {{- if $odoo.dryRun }}
            - --dry-run
            {{- end }}
          env:
            {{- range $setting, $value := pick $odoo "url" "database" "user" }}
            - name: SHELFPLAN_ODOO_{{ upper $setting }}
              value: {{ quote $value }}
            {{- end }}
            - name: SHELFPLAN_ODOO_KEY
              valueFrom:
                secretKeyRef: {{ toJson $odoo.keySecret }}
            {{- with .Values.settings.prefix }}
            - name: SHELFPLAN_PREFIX
              value: {{ quote . }}
            {{- end }}
            {{- include "shelfplan.redisEnv" . | trim | nindent 12 }}
            {{- with .Values.extraEnv }}{{ toYaml . | nindent 12 }}{{ end }}
          resources: {{- toYaml $odoo.resources | nindent 12 }}
          securityContext: {{- toYaml .Values.securityContext | nindent 12 }}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: defaults, mountPath: /etc/shelfplan/odoo, readOnly: true}
            {{- if .Values.redis.tlsSecret }}
            - {name: redis-tls, mountPath: /etc/shelfplan/redis-tls, readOnly: true}
            {{- end }}
            {{- with .Values.extraVolumeMounts }}{{ toYaml . | nindent 12 }}{{ end }}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 64Mi}
        - name: defaults
          configMap: {name: {{ $name }}}
        {{- with .Values.redis.tlsSecret }}
        - name: redis-tls
          secret:
            secretName: {{ quote . }}
        {{- end }}
        {{- with .Values.extraVolumes }}{{ toYaml . | nindent 8 }}{{ end }}
{{- end }}
