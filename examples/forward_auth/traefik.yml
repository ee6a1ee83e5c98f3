# For the file provider. The app is on port 3000, and gateway.forward_auth.listen on 8082.
http:
  routers:
    app:
      rule: PathPrefix(`/`)
      middlewares: [postern]
      service: app
  middlewares:
    postern:
      forwardAuth:
        # With the id of the app's API definition.
        address: http://127.0.0.1:8082/auth/api/app
        trustForwardHeader: false
        # Each replaces the caller's. Add those that the API's definition injects.
        authResponseHeaders:
          - X-Auth-Request-User
          - X-Auth-Request-Email
          - X-Auth-Request-Preferred-Username
          - X-Auth-Request-Groups
          - X-Auth-Request-Policies
          - Authorization
          - Cookie
  services:
    app:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:3000
