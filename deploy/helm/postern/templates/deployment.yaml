{{- include "postern.checks" . -}}
{{- $name := include "postern.name" . -}}
{{- $scheme := include "postern.providerScheme" . | upper -}}
{{- $values := .Values -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ $name }}
  labels: {{- include "postern.labels" . | nindent 4 }}
spec:
  replicas: {{ int $values.replicas }}
  minReadySeconds: {{ int $values.rollout.minReadySeconds }}
  progressDeadlineSeconds: {{ add $values.startupSeconds $values.rollout.minReadySeconds 300 }}
  strategy:
    {{- if and $values.database.secretName (eq $values.rollout.strategy "RollingUpdate") }}
    type: RollingUpdate
    rollingUpdate:
      maxUnavailable: 0
      maxSurge: {{ $values.rollout.maxSurge }}
    {{- else }}
    type: Recreate
    {{- end }}
  selector:
    matchLabels: {{- include "postern.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- merge (include "postern.labels" . | fromYaml) $values.podLabels | toYaml | nindent 8 }}
      annotations:
        checksum/config: {{ include (print .Template.BasePath "/configmap.yaml") . | sha256sum }}
        {{- with $values.podAnnotations }}{{ toYaml . | nindent 8 }}{{ end }}
    spec:
      automountServiceAccountToken: false
      # Their variables would begin with POSTERN_, like the settings.
      enableServiceLinks: false
      # Requests in flight get 30 s after the drain delay, and then the state is saved.
      terminationGracePeriodSeconds: {{ add $values.drainSeconds 45 }}
      securityContext:
        runAsNonRoot: true
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
        {{- with $values.podIds }}{{ toYaml . | nindent 8 }}{{ end }}
      containers:
        - name: postern
          image: {{ printf "%s:%s" $values.image.repository (default .Chart.AppVersion $values.image.tag) | quote }}
          imagePullPolicy: {{ $values.image.pullPolicy }}
          args: [serve]
          workingDir: /etc/postern
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          env:
            {{- range $variable, $value := include "postern.variables" $values | fromYaml }}
            - name: {{ $variable }}
              value: {{ quote $value }}
            {{- end }}
            {{- with $values.env }}{{ toYaml . | nindent 12 }}{{ end }}
          {{- with $values.envFrom }}
          envFrom: {{- toYaml . | nindent 12 }}
          {{- end }}
          ports:
            - {name: provider, containerPort: 8080}
            {{- if $values.gateway.enabled }}
            - {name: gateway, containerPort: 8081}
            {{- end }}
            {{- if $values.metrics.enabled }}
            - {name: metrics, containerPort: 9090}
            {{- end }}
          startupProbe:
            httpGet: {path: /healthz, port: provider, scheme: {{ $scheme }}}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: {{ div $values.startupSeconds 2 }}
          # Not /readyz: a restart does not bring the database back.
          livenessProbe:
            httpGet: {path: /healthz, port: provider, scheme: {{ $scheme }}}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: provider, scheme: {{ $scheme }}}
            periodSeconds: 3
            timeoutSeconds: 2
            failureThreshold: 3
          resources: {{- toYaml $values.resources | nindent 12 }}
          volumeMounts:
            - {name: config, mountPath: /etc/postern, readOnly: true}
            - {name: secrets, mountPath: /run/postern/secrets, readOnly: true}
            - {name: data, mountPath: /var/lib/postern}
            - {name: tmp, mountPath: /tmp}
            {{- with $values.volumeMounts }}{{ toYaml . | nindent 12 }}{{ end }}
      volumes:
        - name: config
          configMap:
            name: {{ $name }}
            items:
              - {key: postern.toml, path: postern.toml}
              {{- if $values.gateway.apis }}
              - {key: policies.json, path: policies.json}
              {{- end }}
              {{- range $file, $_ := $values.gateway.apis }}
              - {key: api.{{ $file }}, path: apps/{{ $file }}}
              {{- end }}
        - name: secrets
          projected:
            # 0440
            defaultMode: 288
            sources:
              {{- range $file, $secret := pick $values "masterKey" "database" "redis" }}
              {{- if $secret.secretName }}
              - secret:
                  name: {{ quote $secret.secretName }}
                  items: [{key: {{ quote $secret.key }}, path: {{ $file }}}]
              {{- end }}
              {{- end }}
              {{- range $listener, $secret := dict "provider" $values.tlsSecretName "gateway" $values.gateway.tlsSecretName }}
              {{- if $secret }}
              - secret:
                  name: {{ quote $secret }}
                  items: [{key: tls.crt, path: {{ $listener }}.crt}, {key: tls.key, path: {{ $listener }}.key}]
              {{- end }}
              {{- end }}
        - name: data
          {{- if $values.database.secretName }}
          emptyDir: {}
          {{- else }}
          persistentVolumeClaim:
            claimName: {{ default $name $values.storage.existingClaim | quote }}
          {{- end }}
        - name: tmp
          emptyDir: {}
        {{- with $values.volumes }}{{ toYaml . | nindent 8 }}{{ end }}
      topologySpreadConstraints:
        {{- range list "kubernetes.io/hostname" "topology.kubernetes.io/zone" }}
        - topologyKey: {{ . }}
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- include "postern.selector" $ | nindent 14 }}
        {{- end }}
      {{- with $values.image.pullSecrets }}
      imagePullSecrets: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- range $key, $value := pick $values "nodeSelector" "tolerations" "affinity" }}
      {{- if $value }}
      {{ $key }}: {{- toYaml $value | nindent 8 }}
      {{- end }}
      {{- end }}
