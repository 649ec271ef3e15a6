{{- with include "shelfplan.secretData" . }}
apiVersion: v1
kind: Secret
metadata:
  name: {{ include "shelfplan.name" $ }}
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- include "shelfplan.labels" (list $ "planner") | nindent 4 }}
type: Opaque
data: {{- trim . | nindent 2 }}
{{- end }}
