{{- $name := include "postern.name" . -}}
{{- $services := list (dict "name" $name "port" "provider" "scheme" (include "postern.providerScheme" .) "values" .Values.service) -}}
{{- if .Values.gateway.enabled -}}
{{- $services = append $services (dict "name" (print $name "-gateway") "port" "gateway" "scheme" (include "postern.gatewayScheme" .) "values" .Values.gateway.service) -}}
{{- end -}}
{{- range $services }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ .name }}
  labels: {{- include "postern.labels" $ | nindent 4 }}
  {{- with .values.annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ .values.type }}
  {{- with .values.externalTrafficPolicy }}
  externalTrafficPolicy: {{ . }}
  {{- end }}
  selector: {{- include "postern.selector" $ | nindent 4 }}
  ports:
    - name: {{ .scheme }}
      port: {{ ternary 443 80 (eq .scheme "https") }}
      targetPort: {{ .port }}
{{- end }}
