{{- if .Values.ingress.enabled -}}
{{- $name := include "postern.name" . -}}
{{- $rules := list (list (lower (urlParse .Values.issuer).hostname) $name (include "postern.providerScheme" .)) -}}
{{- range .Values.ingress.gatewayHosts -}}
{{- $rules = append $rules (list . (print $name "-gateway") (include "postern.gatewayScheme" $)) -}}
{{- end -}}
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: {{ $name }}
  labels: {{- include "postern.labels" . | nindent 4 }}
  {{- with .Values.ingress.annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  {{- with .Values.ingress.className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  {{- with .Values.ingress.tls }}
  tls: {{- toYaml . | nindent 4 }}
  {{- end }}
  rules:
    {{- range $rules }}
    - host: {{ index . 0 | quote }}
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service:
                name: {{ index . 1 }}
                port:
                  name: {{ index . 2 }}
    {{- end }}
{{- end }}
