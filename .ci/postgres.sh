# shellcheck shell=bash
# A throwaway PostgreSQL on loopback. It never touches a server that was already there.

postgres_bin=
postgres_dir=
postgres_url=

# Sets postgres_url, which names a superuser.
start_postgres() {
  local password port
  need_packages postgresql
  postgres_bin=$(find_postgres)
  postgres_dir=$(mktemp -d)
  password=$(python3 -c 'import secrets; print(secrets.token_hex())')
  port=$(python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')
  echo "$password" >"$postgres_dir/password"
  if ((EUID == 0)); then chown -R postgres "$postgres_dir"; fi

  # The tests connect thousands of times, and SCRAM would cost the server 4,096 hashes for each.
  run_postgres initdb --pgdata data --username postern --pwfile password --auth md5 \
    --encoding UTF8 --no-locale --no-sync >/dev/null
  cat >>"$postgres_dir/data/postgresql.conf" <<CONF
listen_addresses = '127.0.0.1'
port = $port
unix_socket_directories = ''
max_connections = 400
fsync = off
full_page_writes = off
CONF
  if ! run_postgres pg_ctl start --pgdata data --log server.log --wait --silent; then
    cat "$postgres_dir/server.log" >&2
    return 1
  fi
  # shellcheck disable=SC2034 # The caller reads it.
  postgres_url="postgres://postern:$password@127.0.0.1:$port/postgres"
}

stop_postgres() {
  if [[ -z $postgres_dir ]]; then return; fi
  if [[ -f $postgres_dir/data/postmaster.pid ]]; then
    run_postgres pg_ctl stop --pgdata data --mode immediate --wait --silent
  fi
  rm -rf "$postgres_dir"
  postgres_dir=
}

# Debian keeps the server's programs off the PATH.
find_postgres() {
  local initdb
  initdb=$(command -v initdb || compgen -G '/usr/lib/postgresql/*/bin/initdb' | sort -V | tail -n 1)
  dirname "${initdb:?initdb was not found; install the PostgreSQL server}"
}

# PostgreSQL refuses to run as root.
run_postgres() {
  local as_owner=()
  if ((EUID == 0)); then as_owner=(runuser --user postgres --); fi
  (cd "$postgres_dir" && "${as_owner[@]}" "$postgres_bin/$1" "${@:2}")
}
