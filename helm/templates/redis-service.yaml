{{- if include "shelfplan.bundlesRedis" . }}
apiVersion: v1
kind: Service
metadata:
  name: {{ include "shelfplan.name" . }}-redis
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "shelfplan.labels" (list . "redis") | nindent 4 }}
spec:
  selector: {{- include "shelfplan.selector" (list . "redis") | nindent 4 }}
  ports:
    - name: redis
      port: 6379
      targetPort: redis
{{- end }}
