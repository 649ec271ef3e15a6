apiVersion: v1
kind: Service
metadata:
  name: {{ include "shelfplan.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "shelfplan.labels" (list . "planner") | nindent 4 }}
  {{- with .Values.service.annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  selector: {{- include "shelfplan.selector" (list . "planner") | nindent 4 }}
  ports:
    - name: http
      port: {{ .Values.service.port }}
      targetPort: http
