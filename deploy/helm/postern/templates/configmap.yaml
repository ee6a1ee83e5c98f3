apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "postern.name" . }}
  labels: {{- include "postern.labels" . | nindent 4 }}
data:
  postern.toml: {{ toJson .Values.config }}
  {{- if .Values.gateway.apis }}
  policies.json: {{ toJson (default "{}" .Values.gateway.policies) }}
  {{- end }}
  {{- range $name, $text := .Values.gateway.apis }}
  api.{{ $name }}: {{ toJson $text }}
  {{- end }}
