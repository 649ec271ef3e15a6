{{- $redis := .Values.redis }}
{{- $licence := include "shelfplan.secretRef" (list . .Values.gurobi.licenceSecret "gurobi.lic") }}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "shelfplan.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "shelfplan.labels" (list . "planner") | nindent 4 }}
spec:
  {{- if not .Values.autoscaling.enabled }}
  replicas: {{ .Values.replicaCount }}
  {{- end }}
  {{- if eq .Values.strategy.type "Recreate" }}
  strategy: {type: Recreate}
  {{- else }}
  strategy: {{- toYaml .Values.strategy | nindent 4 }}
  {{- end }}
  selector:
    matchLabels: {{- include "shelfplan.selector" (list . "planner") | nindent 6 }}
  template:
    metadata:
      labels: {{- merge (include "shelfplan.labels" (list . "planner") | fromYaml) .Values.podLabels | toYaml | nindent 8 }}
      annotations:
        checksum/secret: {{ include "shelfplan.secretData" . | sha256sum | quote }}
        {{- with .Values.podAnnotations }}{{ toYaml . | nindent 8 }}{{ end }}
    spec:
      automountServiceAccountToken: false
      # Kubernetes would otherwise set variables that begin with SHELFPLAN_ too.
      enableServiceLinks: false
      terminationGracePeriodSeconds: {{ .Values.terminationGracePeriodSeconds }}
      securityContext: {{- toYaml .Values.podSecurityContext | nindent 8 }}
      {{- range $field, $value := pick .Values "imagePullSecrets" "serviceAccountName" "priorityClassName" "nodeSelector" "tolerations" "affinity" "topologySpreadConstraints" }}
      {{- if $value }}{{ dict $field $value | toYaml | nindent 6 }}{{ end }}
      {{- end }}
      {{- if not .Values.topologySpreadConstraints }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- include "shelfplan.selector" (list . "planner") | nindent 14 }}
      {{- end }}
      containers:
        - name: shelfplan
          {{- with .Values.image }}
          image: "{{ .repository }}{{ if .digest }}@{{ .digest }}{{ else }}:{{ .tag | default $.Chart.AppVersion }}{{ end }}"
          imagePullPolicy: {{ .pullPolicy }}
          {{- end }}
          args: [serve]
          env:
            - name: SHELFPLAN_HOST
              value: "0.0.0.0"
            - name: SHELFPLAN_PORT
              value: "8000"
            {{- range $name, $value := .Values.settings }}
            - name: SHELFPLAN_{{ upper $name }}
              {{- /* Helm would print 1000000 as 1e+06, which is no integer. */}}
              value: {{ kindIs "string" $value | ternary $value (toJson $value) | quote }}
            {{- end }}
            {{- include "shelfplan.redisEnv" . | trim | nindent 12 }}
            {{- with include "shelfplan.secretRef" (list . (.Values.apiTokenSecret | default dict) "api-token") }}
            - name: SHELFPLAN_API_TOKEN
              valueFrom:
                secretKeyRef: {{ . }}
            {{- end }}
            {{- if $licence }}
            - name: GRB_LICENSE_FILE
              value: /etc/shelfplan/gurobi/gurobi.lic
            {{- end }}
            {{- with .Values.extraEnv }}{{ toYaml . | nindent 12 }}{{ end }}
          ports:
            - name: http
              containerPort: 8000
          {{- range $probe, $path := dict "startup" "/healthz" "liveness" "/healthz" "readiness" "/readyz" }}
          {{ $probe }}Probe:
            httpGet: {path: {{ $path }}, port: http}
            {{- with get $.Values.probes $probe }}{{ toYaml . | nindent 12 }}{{ end }}
          {{- end }}
          resources: {{- include "shelfplan.resources" . | nindent 12 }}
          securityContext: {{- toYaml .Values.securityContext | nindent 12 }}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            {{- if $licence }}
            - {name: gurobi, mountPath: /etc/shelfplan/gurobi, readOnly: true}
            {{- end }}
            {{- if $redis.tlsSecret }}
            - {name: redis-tls, mountPath: /etc/shelfplan/redis-tls, readOnly: true}
            {{- end }}
            {{- with .Values.extraVolumeMounts }}{{ toYaml . | nindent 12 }}{{ end }}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 1Gi}
        {{- with $licence }}
        - name: gurobi
          secret:
            secretName: {{ (fromJson .).name | quote }}
            items:
              - {key: {{ (fromJson .).key | quote }}, path: gurobi.lic}
        {{- end }}
        {{- with $redis.tlsSecret }}
        - name: redis-tls
          secret:
            secretName: {{ quote . }}
        {{- end }}
        {{- with .Values.extraVolumes }}{{ toYaml . | nindent 8 }}{{ end }}
