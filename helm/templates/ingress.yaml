{{- if (.Values.ingress).enabled }}
{{- $ingress := .Values.ingress }}
{{- if not (and $ingress.host (.Values.apiTokenSecret).name) }}{{ fail "ingress needs ingress.host and apiTokenSecret.name." }}{{ end }}
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: {{ include "shelfplan.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "shelfplan.labels" (list . "planner") | nindent 4 }}
  {{- with $ingress.annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  {{- with $ingress.className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  {{- with $ingress.tlsSecret }}
  tls:
    - hosts: [{{ quote $ingress.host }}]
      secretName: {{ quote . }}
  {{- end }}
  rules:
    - host: {{ quote $ingress.host }}
      http:
        paths:
          {{- /* Named one by one, since /metrics asks for no token and shows site names and costs. */}}
          {{- range list "/" "/today" "/items" "/item" "/what-if" "/inputs" "/pulse" "/sign-in" "/sign-out" "/api" "/openapi.json" }}
          - path: {{ . }}
            {{- /* ingress-nginx allows a dot only in a path of this last type. */}}
            pathType: {{ get (dict "/api" "Prefix" "/openapi.json" "ImplementationSpecific") . | default "Exact" }}
            backend:
              service:
                name: {{ include "shelfplan.name" $ }}
                port: {name: http}
          {{- end }}
{{- end }}
