apiVersion: v2
name: postern
description: An OpenID Connect provider and a token-checking API gateway
type: application
version: 0.2.0
appVersion: "0.2.0"
# For the disruption budget's unhealthyPodEvictionPolicy.
kubeVersion: ">=1.27.0-0"
