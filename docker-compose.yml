# Postern with PostgreSQL, published on loopback. See docs/deploying.md.
#
#   echo "POSTGRES_PASSWORD=$(openssl rand -hex 24)" > .env
#   docker compose up --wait
name: postern

services:
  postern:
    build: .
    environment:
      POSTERN_ISSUER: ${POSTERN_ISSUER:-http://localhost:8080}
      POSTERN_DATABASE: postgres://postern@database/postern
      PGPASSWORD: &password ${POSTGRES_PASSWORD:?choose one and put it in the file .env}
      # Unset, a key is generated and kept in the volume `data`.
      POSTERN_MASTER_KEY: ${POSTERN_MASTER_KEY:-}
      POSTERN_GATEWAY__LISTEN: 0.0.0.0:8081
    ports:
      - 127.0.0.1:8080:8080
      - 127.0.0.1:8081:8081
    volumes:
      - data:/var/lib/postern
      # postern.toml and policies.json, both optional.
      - ./config:/etc/postern:ro
      # The gateway's definitions. Naming the folder has Docker create it.
      - ./config/apps:/etc/postern/apps:ro
    depends_on:
      database:
        condition: service_healthy
    read_only: true
    cap_drop: [ALL]
    security_opt: [no-new-privileges:true]
    # Requests in flight get 30 s to finish.
    stop_grace_period: 35s
    restart: unless-stopped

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

volumes:
  data:
  database:
