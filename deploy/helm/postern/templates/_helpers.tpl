{{/* Short enough for the suffix "-gateway". */}}
{{- define "postern.name" -}}
{{- ternary .Release.Name (printf "%s-postern" .Release.Name) (contains "postern" .Release.Name) | trunc 55 | trimSuffix "-" -}}
{{- end -}}

{{- define "postern.selector" -}}
app.kubernetes.io/name: postern
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "postern.labels" -}}
{{ include "postern.selector" . }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version }}
{{- end -}}

{{- define "postern.providerScheme" -}}
{{- if or .Values.tlsSecretName (and .Values.acme.directory .Values.acme.provider) }}https{{ else }}http{{ end -}}
{{- end -}}

{{- define "postern.gatewayScheme" -}}
{{- if or .Values.gateway.tlsSecretName .Values.acme.gatewayNames }}https{{ else }}http{{ end -}}
{{- end -}}

{{/* The settings that the values decide. A list in JSON is also one in TOML. */}}
{{- define "postern.variables" -}}
POSTERN_ISSUER: {{ .issuer | quote }}
POSTERN_LISTEN: 0.0.0.0:8080
POSTERN_DATA_DIR: /var/lib/postern
POSTERN_DRAIN_DELAY: {{ int .drainSeconds }}s
POSTERN_MASTER_KEY_FILE: /run/postern/secrets/masterKey
{{- if .database.secretName }}
POSTERN_DATABASE_FILE: /run/postern/secrets/database
{{- end }}
{{- if .redis.secretName }}
POSTERN_REDIS_FILE: /run/postern/secrets/redis
{{- end }}
{{- with .trustedProxies }}
POSTERN_TRUSTED_PROXIES: {{ toJson . | quote }}
{{- end }}
{{- if .metrics.enabled }}
POSTERN_METRICS__LISTEN: 0.0.0.0:9090
{{- end }}
{{- if .tlsSecretName }}
POSTERN_TLS__CERT_FILE: /run/postern/secrets/provider.crt
POSTERN_TLS__KEY_FILE: /run/postern/secrets/provider.key
{{- end }}
{{- if .acme.directory }}
POSTERN_ACME__DIRECTORY: {{ .acme.directory | quote }}
POSTERN_ACME__ACCEPT_TERMS: {{ .acme.acceptTerms | quote }}
{{- with .acme.contact }}
POSTERN_ACME__CONTACT: {{ quote . }}
{{- end }}
POSTERN_ACME__PROVIDER: {{ .acme.provider | quote }}
POSTERN_ACME__GATEWAY_NAMES: {{ toJson .acme.gatewayNames | quote }}
{{- end }}
{{- if .gateway.enabled }}
POSTERN_GATEWAY__LISTEN: 0.0.0.0:8081
POSTERN_GATEWAY__SOURCE: {{ .gateway.source }}
{{- if .gateway.tlsSecretName }}
POSTERN_GATEWAY__TLS__CERT_FILE: /run/postern/secrets/gateway.crt
POSTERN_GATEWAY__TLS__KEY_FILE: /run/postern/secrets/gateway.key
{{- end }}
{{- end }}
{{- end -}}
