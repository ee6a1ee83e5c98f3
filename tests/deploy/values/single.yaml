# One pod on SQLite, behind an Ingress, with the gateway's files in the values.
image: {repository: registry.example/postern}
issuer: https://login.test
masterKey: {secretName: postern}
drainSeconds: 1
trustedProxies: [10.0.0.0/8]
config: |
  name = "Sample"

  [[users]]
  username = "alice"
  password = "a sample password, long enough"
gateway:
  enabled: true
  source: files
  apis:
    echo.json: |
      {"api_id": "echo", "name": "Echo", "active": true, "use_keyless": true,
       "proxy": {"listen_path": "/echo/", "target_url": "http://127.0.0.1:8080", "strip_listen_path": true},
       "version_data": {"not_versioned": true, "versions": {"Default": {"name": "Default"}}}}
ingress:
  enabled: true
  gatewayHosts: [api.test]
  tls: [{secretName: certificate, hosts: [login.test, api.test]}]
