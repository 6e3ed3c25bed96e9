# shellcheck shell=bash
# What the scripts of this folder share.
set -euo pipefail
umask 022

# Under the prefix, the list of the files that were installed.
MANIFEST=share/locks/manifest

fail() {
  echo "${0##*/}: $*" >&2
  exit 1
}

# Sets `scratch` to a new folder, which goes when the script ends.
make_scratch() {
  scratch=$(mktemp -d)
  trap 'rm -rf "$scratch"' EXIT
}

# Prints the folder that PREFIX and DESTDIR name. Some shells leave the ~ of PREFIX=~/x alone.
destination() {
  local prefix=${PREFIX-}
  [[ $prefix != \~ && $prefix != \~/* ]] || prefix=$HOME${prefix:1}
  [[ -n $prefix ]] || fail "PREFIX is empty"
  [[ $prefix == /* ]] || prefix=$PWD/$prefix
  echo "${DESTDIR-}$prefix"
}

# Removes from the prefix $1 the files that its manifest lists.
remove_listed() {
  local file files
  mapfile -t files <"$1/$MANIFEST"
  for file in "${files[@]}"; do rm -f "$1/$file"; done
}

# The loader finds the libraries of the system's own prefixes through a cache.
refresh_loader() {
  if ((EUID == 0)) && [[ ${1%/} == /usr || ${1%/} == /usr/local ]]; then /sbin/ldconfig; fi
}

# Prints the version of the command $1.
version_of() {
  local printed
  printed=$("$1" --version)
  echo "${printed##* }"
}
