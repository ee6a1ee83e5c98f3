# Two nodes behind a balancer, with PostgreSQL and Redis, published on loopback. See docs/deploying.md.
#
#   echo "POSTGRES_PASSWORD=$(openssl rand -hex 24)" > .env
#   echo "REDIS_PASSWORD=$(openssl rand -hex 24)" >> .env
#   docker compose up --wait
name: postern

x-passwords:
  database: &password ${POSTGRES_PASSWORD:?choose one and put it in the file .env}
  # It goes into a URL, so letters and digits only.
  redis: &redis-password ${REDIS_PASSWORD:-${POSTGRES_PASSWORD}}

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: [no-new-privileges:true]
  restart: unless-stopped

services:
  postern:
    <<: *confined
    build: .
    deploy:
      replicas: 2
    environment:
      POSTERN_ISSUER: ${POSTERN_ISSUER:-http://localhost:8080}
      POSTERN_DATABASE: postgres://postern@database/postern
      PGPASSWORD: *password
      POSTERN_REDIS: redis://:${REDIS_PASSWORD:-${POSTGRES_PASSWORD}}@redis
      # Unset, the first node generates a key into the volume `data`, where the other finds it.
      POSTERN_MASTER_KEY: ${POSTERN_MASTER_KEY:-}
      POSTERN_GATEWAY__LISTEN: 0.0.0.0:8081
      # Longer than the balancer takes to see that a node is stopping.
      POSTERN_DRAIN_DELAY: 3s
    volumes:
      - data:/var/lib/postern
      # postern.toml and policies.json, both optional.
      - ./config:/etc/postern:ro
      # The gateway's definitions. Naming the folder has Docker create it.
      - ./config/apps:/etc/postern/apps:ro
    depends_on:
      database:
        condition: service_healthy
      redis:
        condition: service_healthy
    # After the delay, requests in flight get 30 s to finish.
    stop_grace_period: 40s

  balancer:
    <<: *confined
    image: haproxy:3.0-alpine
    environment:
      LISTEN_ADDRESS: 0.0.0.0
      PROVIDER_PORT: 8080
      GATEWAY_PORT: 8081
      # Docker's own, which gives an address for each replica of `postern`.
      NAME_SERVER: 127.0.0.11:53
    ports:
      - 127.0.0.1:8080:8080
      - 127.0.0.1:8081:8081
    volumes:
      - ./docker/haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro
    depends_on:
      postern:
        condition: service_healthy
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8080/readyz"]
      interval: 2s
      timeout: 3s
      start_period: 30s

  database:
    image: postgres:15-alpine
    environment:
      POSTGRES_USER: postern
      POSTGRES_PASSWORD: *password
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP: while it initialises, a temporary server already answers on the socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=postern]
      interval: 2s
      timeout: 3s
      start_period: 30s
    restart: unless-stopped

  redis:
    <<: *confined
    image: redis:7.2-alpine
    user: redis
    command: [redis-server, --requirepass, *redis-password, --appendonly, "yes", --maxmemory-policy, noeviction]
    environment:
      REDISCLI_AUTH: *redis-password
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 2s
      timeout: 3s
      start_period: 30s

volumes:
  data:
  database:
  redis:
