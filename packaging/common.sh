# shellcheck shell=bash
# What the scripts of this folder share.
set -euo pipefail
umask 022

# shellcheck disable=SC2034 # Other scripts use it.
OLDEST_GLIBC=2.17
# Under the prefix, the list of the files that were installed.
MANIFEST=share/locks/manifest
# Beside a build and among the installed docs, the licences of the code that is linked in.
# shellcheck disable=SC2034 # Other scripts use it.
LICENSES=THIRD-PARTY-LICENSES
# shellcheck disable=SC2034 # Other scripts use it.
conda_platform=linux-$(uname -m | sed 's/^x86_//')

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

# Prints the root of a system that has glibc $1, with its headers.
glibc_root() {
  local folder
  folder=$(from_conda_forge "glibc-$1" "sysroot_$conda_platform=$1" "kernel-headers_$conda_platform") || return
  echo "$folder"/*-linux-gnu/sysroot
}

# Prints a folder that has libgcc_s.so.1, and GCC's other runtime files below it, for any such system.
old_libgcc() {
  local folder
  folder=$(from_conda_forge libgcc-14 libgcc=14 "libgcc-devel_$conda_platform=14") || return
  echo "$folder/lib"
}

# Writes the script $2, which compiles and links as `cc` does, but against glibc $1.
write_compiler() {
  local root libgcc runtime
  root=$(glibc_root "$1") || return
  # The system's own unwinder, which the preloads link in, may call what an old glibc lacks.
  libgcc=$(old_libgcc) || return
  runtime=$(echo "$libgcc"/gcc/*/*)
  {
    echo '#!/usr/bin/env bash'
    # The caller's folders come first: the preloads link against empty stand-ins for the C library.
    printf '%q ' exec "$(command -v cc)" --sysroot="$root" -B"$root/usr/lib64" -B"$runtime"
    printf '"$@"'
    printf ' %q' -L"$root/usr/lib64" -L"$root/lib64" -L"$runtime"
    echo
  } >"$2"
  chmod +x "$2"
}

# Prints the oldest glibc that all the given binaries run on. None before OLDEST_GLIBC is tested.
glibc_needed_by() {
  { objdump -p "$@" | sed -n 's/^  .* GLIBC_\([0-9.]*\)$/\1/p' && echo "$OLDEST_GLIBC"; } | sort -V | tail -n 1
}

# Installs the conda-forge packages $2... in the cache under the name $1, and prints the folder.
from_conda_forge() (
  local folder=${LOCKS_TOOL_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/locks-tools}/$1
  shift
  mkdir -p "${folder%/*}" && exec 9<"${folder%/*}" && flock 9
  if [[ ! -f $folder/complete ]]; then
    rm -rf "$folder"
    micromamba create -qy -p "$folder" -c conda-forge --no-deps "$@" >&2 || return
    touch "$folder/complete"
  fi
  echo "$folder"
)
