# See docs/deploying.md. No value holds a secret: each names a Secret that you have made.

image:
  # Required. Build the Dockerfile and push it.
  repository: ""
  # By default the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

# Required, such as https://login.example.com.
issuer: ""

# More than one needs `database`, and with the gateway also `redis`.
replicas: 1

# Required. The output of `openssl rand -base64 32`.
masterKey:
  secretName: ""
  key: master-key

# A postgres:// URL. Without one, Postern uses SQLite on a volume.
database:
  secretName: ""
  key: database-url

# For SQLite. The claim outlasts `helm uninstall`.
storage:
  size: 2Gi
  className: ""
  existingClaim: ""

# The setting `redis`, a URL. Only the gateway uses it.
redis:
  secretName: ""
  key: redis-url

# The rest of postern.toml. What the values here set wins over it.
config: ""

# Addresses or ranges whose X-Forwarded-For is believed, such as the ingress controller's.
trustedProxies: []

# A Secret of type kubernetes.io/tls, for the provider's listener.
tlsSecretName: ""

# Needs a Service of type LoadBalancer that passes TLS through.
acme:
  directory: ""
  acceptTerms: false
  contact: ""
  provider: true
  gatewayNames: []

service:
  type: ClusterIP
  annotations: {}
  # Local keeps callers' addresses behind a LoadBalancer.
  externalTrafficPolicy: ""

gateway:
  enabled: false
  # "database", or "files" with `apis` and `policies`.
  source: database
  # File names, each with the text of a definition.
  apis: {}
  # The text of policies.json.
  policies: ""
  tlsSecretName: ""
  service:
    type: ClusterIP
    annotations: {}
    externalTrafficPolicy: ""

# Sends the issuer's host name to the provider, and `gatewayHosts` to the gateway.
ingress:
  enabled: false
  className: ""
  annotations: {}
  gatewayHosts: []
  # As an Ingress's `tls`.
  tls: []

# On the pods' port `metrics`, which no Service exposes.
metrics:
  enabled: false

# How long a stopping pod serves on, while it is taken out of the Services.
drainSeconds: 10
# How long a start may take, migrations included.
startupSeconds: 600

rollout:
  # Recreate stops every old pod first. SQLite always does.
  strategy: RollingUpdate
  maxSurge: 1
  minReadySeconds: 5

# Only with several replicas.
disruptionBudget:
  enabled: true
  maxUnavailable: 1

resources:
  requests:
    cpu: 100m
    memory: 128Mi

# As in a pod, for further secrets such as POSTERN_SMTP__PASSWORD, and files that `config` names.
env: []
envFrom: []
volumes: []
volumeMounts: []

podAnnotations: {}
podLabels: {}
nodeSelector: {}
tolerations: []
affinity: {}
# Set each to null where the platform assigns them.
podIds:
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
