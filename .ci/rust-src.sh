# shellcheck shell=bash
# Source this to build for another target: `use_target TARGET CRATES`, then pass
# "${target_flags[@]}" to cargo. It takes rustup's standard library for TARGET where that is to be
# had, and otherwise has cargo build CRATES (`core`, or `std,panic_unwind`) from source.

# Prints the folder of the standard library's source, fetching it if need be.
rust_src() (
  local version prefix library=lib/rustlib/src/rust/library
  version=$(rustc --version | cut -d ' ' -f 2)
  prefix=$(rustc --print sysroot)
  # Two steps may ask at once.
  exec 9<"$prefix" && flock 9
  if [[ ! -d $prefix/$library ]] && ! timeout 120 rustup component add rust-src &>/dev/null; then
    prefix=${XDG_CACHE_HOME:-$HOME/.cache}/locks-ci/rust-src-$version
    if [[ ! -d $prefix/$library ]] &&
      ! micromamba create -qy -p "$prefix" -c conda-forge --no-deps "rust-src=$version" >&2; then
      echo "no source of Rust $version: it takes rustup's rust-src, or micromamba" >&2
      return 1
    fi
  fi
  echo "$prefix/$library"
)

use_target() {
  local target=$1 crates=$2
  target_flags=(--target "$target")
  if [[ -d $(rustc --print target-libdir --target "$target") ]] ||
    timeout 120 rustup target add "$target" &>/dev/null; then
    return
  fi
  __CARGO_TESTS_ONLY_SRC_ROOT=$(rust_src) || return
  export __CARGO_TESTS_ONLY_SRC_ROOT RUSTC_BOOTSTRAP=1
  target_flags+=("-Zbuild-std=$crates")
}
