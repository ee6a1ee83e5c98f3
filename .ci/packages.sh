# shellcheck shell=bash

# Puts a program that Debian lacks on the PATH, from conda-forge: need_conda_program NAME [VERSION [PACKAGE]]
need_conda_program() {
  local prefix=${XDG_CACHE_HOME:-$HOME/.cache}/postern-ci/$1
  if command -v "$1" >/dev/null; then return; fi
  if [[ ! -x $prefix/bin/$1 ]]; then
    if ! command -v micromamba >/dev/null; then
      echo "The step needs $1. Put it on the PATH, or install micromamba, which then fetches it." >&2
      return 1
    fi
    echo "Installing $1"
    micromamba create --yes --quiet --prefix "$prefix" --channel conda-forge "${3:-$1}${2:+=$2}"
  fi
  PATH=$PATH:$prefix/bin
}

# Installs those of the named Debian packages that are missing.
need_packages() {
  local package missing=() as_root=()
  if ! command -v apt-get >/dev/null; then
    echo "This system has no apt-get. The step needs what Debian calls: $*" >&2
    return
  fi
  for package in "$@"; do
    if [[ $(dpkg-query --show --showformat '${db:Status-Status}' "$package" 2>/dev/null) != installed ]]; then
      missing+=("$package")
    fi
  done
  if ((${#missing[@]} == 0)); then return; fi

  if ((EUID != 0)); then as_root=(sudo); fi
  echo "Installing ${missing[*]}"
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -qq --no-install-recommends -o DPkg::Lock::Timeout=300 "${missing[@]}" >/dev/null
}
