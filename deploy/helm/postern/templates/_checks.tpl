{{/* Refuses values that cannot work. */}}
{{- define "postern.checks" -}}
{{- $values := .Values -}}
{{- $several := gt (int $values.replicas) 1 -}}
{{- if not $values.image.repository -}}
{{- fail "image.repository is required: build the Dockerfile, push the image, and name it here" -}}
{{- end -}}
{{- if not (regexMatch "^(https://[^/]|http://([^/]+\\.)?localhost(:|/|$))" $values.issuer) -}}
{{- fail "issuer is required: the https URL that people and apps will use" -}}
{{- end -}}
{{- if not $values.masterKey.secretName -}}
{{- fail "masterKey.secretName is required: a Secret with the output of `openssl rand -base64 32`, without which the database cannot be read" -}}
{{- end -}}
{{- if and $several (not $values.database.secretName) -}}
{{- fail "several replicas cannot share SQLite: set database.secretName, or replicas to 1" -}}
{{- end -}}
{{- if and $several $values.gateway.enabled (not $values.redis.secretName) -}}
{{- fail "several gateways need Redis for their limits and sessions: set redis.secretName, or replicas to 1" -}}
{{- end -}}
{{- with $values.gateway -}}
{{- if and (not .enabled) (or .apis .policies .tlsSecretName $values.redis.secretName $values.acme.gatewayNames $values.ingress.gatewayHosts) -}}
{{- fail "there are values that only the gateway uses: set gateway.enabled, or remove them" -}}
{{- end -}}
{{- if and (eq .source "database") (or .apis .policies) -}}
{{- fail "gateway.apis and gateway.policies are not read from the values: set gateway.source to files, or store them with `postern api import`" -}}
{{- end -}}
{{- if and .enabled (eq .source "files") (not .apis) -}}
{{- fail "gateway.source is files, and gateway.apis is empty: add a definition" -}}
{{- end -}}
{{- end -}}
{{- with $values.acme -}}
{{- if and (not .directory) (or .acceptTerms .contact .gatewayNames) -}}
{{- fail "there are values for ACME: set acme.directory, or remove them" -}}
{{- end -}}
{{- if and .directory (not .acceptTerms) -}}
{{- fail "acme.acceptTerms is required: read the authority's terms of service, and set it to true" -}}
{{- end -}}
{{- if and .directory $values.ingress.enabled -}}
{{- fail "an Ingress ends TLS, so the ACME challenge cannot arrive: use a Service of type LoadBalancer, or give the Ingress the certificates" -}}
{{- end -}}
{{- end -}}
{{- if regexMatch "(?m)^\\s*(\\[+\\s*(acme|tls)\\s*\\]|(acme|tls)\\s*[.=])" $values.config -}}
{{- if and (eq (include "postern.providerScheme" .) "http") (not $values.acme.directory) -}}
{{- fail "config switches TLS on, which the probes must know: use tlsSecretName or the acme values" -}}
{{- end -}}
{{- end -}}
{{- end -}}
