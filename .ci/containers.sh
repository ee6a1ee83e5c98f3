# shellcheck shell=bash
# What can be checked of the Compose file and the image without a Docker engine.

check_compose_file() {
  local validate=(docker-compose --file docker-compose.yml --env-file /dev/null config --quiet)
  local refusal
  POSTGRES_PASSWORD=sample "${validate[@]}"
  if refusal=$(POSTGRES_PASSWORD='' "${validate[@]}" 2>&1) || [[ $refusal != *POSTGRES_PASSWORD* ]]; then
    echo "docker-compose.yml must ask for POSTGRES_PASSWORD when there is none. It said: $refusal" >&2
    return 1
  fi
}

# Copies what .dockerignore admits. The manifest must load there, and every file that the compiler
# read, as listed in the dependency file given, must be among them.
check_build_context() (
  local context admitted sources source
  context=$(mktemp -d)
  trap 'rm -rf "$context"' EXIT
  mapfile -t admitted < <(sed -n 's/^!//p' .dockerignore)
  cp -R --parents "${admitted[@]}" "$context"
  cargo metadata --manifest-path "$context/Cargo.toml" --no-deps --format-version 1 >/dev/null
  # shellcheck disable=SC2162 # Backslashes there escape spaces.
  read -a sources <"$1"
  for source in "${sources[@]:1}"; do
    source=$(realpath --relative-to . "$source")
    if [[ ! -e $context/$source ]]; then
      echo "The binary is built from $source, which .dockerignore leaves out." >&2
      return 1
    fi
  done
)
