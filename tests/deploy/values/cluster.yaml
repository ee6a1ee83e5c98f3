# Three pods on PostgreSQL and Redis. The provider orders its certificate, and the gateway has a Secret.
image: {repository: registry.example/postern}
issuer: https://login.test
replicas: 3
masterKey: {secretName: postern}
database: {secretName: postern}
redis: {secretName: postern}
drainSeconds: 1
metrics: {enabled: true}
acme: {directory: "https://localhost:14000/dir", acceptTerms: true}
service: {type: LoadBalancer, externalTrafficPolicy: Local}
gateway: {enabled: true, tlsSecretName: certificate}
tolerations: [{key: identity, operator: Exists}]
env: [{name: POSTERN_LOG__FORMAT, value: json}]
