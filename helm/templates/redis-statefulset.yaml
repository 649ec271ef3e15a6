{{- if include "shelfplan.bundlesRedis" . }}
{{- $bundled := .Values.redis.bundled }}
{{- $room := mulf (regexFind "^[0-9]+" $bundled.maxmemory) (hasSuffix "gb" $bundled.maxmemory | ternary 1024 1) }}
{{- if gt (mulf 7 .Values.settings.stream_megabytes) $room }}
{{- fail "Seven streams of settings.stream_megabytes do not fit in redis.bundled.maxmemory." }}
{{- end }}
{{- with dig "limits" "memory" "" ($bundled.resources | default dict) }}
{{- if ge $room (include "shelfplan.mebibytes" . | float64) }}
{{- fail "redis.bundled.maxmemory must be below redis.bundled.resources.limits.memory; half of it is safe." }}
{{- end }}
{{- end }}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ include "shelfplan.name" . }}-redis
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "shelfplan.labels" (list . "redis") | nindent 4 }}
spec:
  replicas: 1
  serviceName: {{ include "shelfplan.name" . }}-redis
  selector:
    matchLabels: {{- include "shelfplan.selector" (list . "redis") | nindent 6 }}
  template:
    metadata:
      # No version among the labels, so that an upgrade of Shelfplan does not restart Redis.
      labels: {{- include "shelfplan.selector" (list . "redis") | nindent 8 }}
      annotations:
        checksum/password: {{ get (include "shelfplan.secretData" . | fromYaml) "redis-password" | sha256sum | quote }}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {{- toYaml $bundled.podSecurityContext | nindent 8 }}
      {{- range $field, $value := merge (pick $bundled "nodeSelector" "tolerations") (pick .Values "imagePullSecrets" "priorityClassName") }}
      {{- if $value }}{{ dict $field $value | toYaml | nindent 6 }}{{ end }}
      {{- end }}
      containers:
        - name: redis
          image: {{ quote $bundled.image }}
          command: [redis-server]
          args: [
            --dir, /data, --requirepass, $(REDISCLI_AUTH),
            --appendonly, "yes", --appendfsync, always, --save, "",
            --maxmemory, {{ $bundled.maxmemory }}, --maxmemory-policy, noeviction,
          ]
          env:
            - name: REDISCLI_AUTH
              valueFrom:
                secretKeyRef: {{ include "shelfplan.secretRef" (list . .Values.redis.passwordSecret "redis-password") }}
          ports:
            - name: redis
              containerPort: 6379
          # The port is open while a long log loads, so liveness does not cut that short.
          livenessProbe:
            tcpSocket: {port: redis}
            periodSeconds: 10
            failureThreshold: 6
          readinessProbe:
            exec:
              command: [sh, -c, 'test "$(redis-cli ping)" = PONG']
            periodSeconds: 5
            timeoutSeconds: 5
          resources: {{- toYaml ($bundled.resources | default dict) | nindent 12 }}
          securityContext: {{- toYaml .Values.securityContext | nindent 12 }}
          volumeMounts:
            - {name: data, mountPath: /data}
  volumeClaimTemplates:
    - apiVersion: v1
      kind: PersistentVolumeClaim
      metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        {{- with $bundled.storageClass }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests:
            storage: {{ $bundled.storage }}
{{- end }}
