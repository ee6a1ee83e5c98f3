#!/usr/bin/env bash
# Has systemd judge the unit, and holds its system-call filter to what a server really calls.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."
postern=$(realpath "${POSTERN_BIN:-target/debug/postern}")
unit=$PWD/deploy/systemd/postern.service
folder=$(mktemp -d)
pid=
trap 'if [[ -n $pid ]]; then kill -KILL "$pid"; fi; rm -rf "$folder"' EXIT
cd "$folder"

sed "s|/usr/local/bin/postern|$postern|" "$unit" >postern.service
remarks=$(systemd-analyze verify ./postern.service 2>&1 | grep postern || true)
if [[ -n $remarks ]]; then
  echo "$remarks" >&2
  exit 1
fi
systemd-analyze security --offline=true --threshold=16 ./postern.service | tail -n 1

expand() {
  local name members
  for name in "$@"; do
    if [[ $name != @* ]]; then echo "$name" && continue; fi
    mapfile -t members < <(systemd-analyze syscall-filter "$name" | awk 'NR > 1 && /^ +[@a-z_]/ { print $1 }')
    expand "${members[@]}"
  done
}

: >allowed
while read -r -a names; do
  expand "${names[@]#\~}" | sort -u >named
  if [[ ${names[0]} == \~* ]]; then comm -23 allowed named; else sort -u allowed named; fi >next
  mv next allowed
done < <(sed -n 's/^SystemCallFilter=//p' "$unit")

# A start, a password check, a name lookup, a proxied request, a reload and a stop.
port=$(python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')
mkdir apps
echo '{}' >policies.json
cat >apps/echo.json <<JSON
{"api_id": "echo", "name": "Echo", "active": true, "use_keyless": true,
 "proxy": {"listen_path": "/echo/", "target_url": "http://localhost:$port", "strip_listen_path": true},
 "version_data": {"not_versioned": true, "versions": {"Default": {"name": "Default"}}}}
JSON
cat >postern.toml <<TOML
listen = "127.0.0.1:$port"
gateway.listen = "127.0.0.1:0"
users = [{ username = "alice", password = "a sample password, long enough" }]
clients = [{ client_id = "app", client_secret = "a sample secret that is long enough", grant_types = ["password"], allow_password_grant = true }]
TOML
logged() { timeout 60 sh -c "until grep -q '$1' log; do sleep 0.1; done" || { cat log >&2 && return 1; }; }
: >log
# As root, SQLite would also set its files' owner.
as_user=()
if ((EUID == 0)); then chown nobody . && as_user=(--user nobody); fi
cp "$postern" postern
strace "${as_user[@]}" --follow-forks --quiet=all --output calls ./postern serve >/dev/null 2>log &
logged 'the gateway is ready'
pid=$(pgrep --parent $!)
curl --fail-with-body --silent --output /dev/null "http://localhost:$port/oauth/token" \
  --user 'app:a sample secret that is long enough' \
  --data 'grant_type=password&username=alice&password=a sample password, long enough'
curl --fail --silent --output /dev/null "http://$(grep 'the gateway is ready' log | grep -o '127[0-9.:]*')/echo/healthz"
kill -HUP "$pid"
logged ' reloaded'
kill -TERM "$pid"
pid=
wait $!

sed -nE 's/^[0-9]+ +([a-z0-9_]+)\(.*/\1/p' calls | sort -u >called
sed -nE 's/^[0-9]+ +socket(pair)?\((AF_[A-Z0-9]+).*/\2/p' calls | sort -u >families
refused=$(
  comm -23 called allowed
  sed -n 's/^RestrictAddressFamilies=//p' "$unit" | tr ' ' '\n' | sort | comm -23 families -
  grep -E 'PROT_WRITE\|PROT_EXEC|mprotect.*PROT_EXEC' calls || true
)
if [[ -n $refused ]]; then
  echo "The unit would refuse: $refused" >&2
  exit 1
fi
grep -qx setpriority called
echo "The unit allows all $(wc -l <called) system calls that the server made."
