openapi: 3.0.3
info: { title: Orders, version: "1" }
paths: {}
components:
  securitySchemes:
    jwt: { type: http, scheme: bearer, bearerFormat: JWT }
security:
  - jwt: []
x-tyk-api-gateway:
  info: { id: orders, name: Orders, state: { active: true } }
  # For the gateway. The tower layer calls the service that it wraps.
  upstream: { url: "http://127.0.0.1:3000" }
  server:
    listenPath: { value: /orders }
    authentication:
      enabled: true
      securitySchemes:
        jwt:
          enabled: true
          header: { enabled: true, name: Authorization }
          jwksURIs:
            - url: http://localhost:8080/oauth/jwks
          allowedAudiences: [http://localhost:8080]
          scopes:
            scopeToPolicyMapping:
              - { scope: "orders:read", policyId: read }
