# shellcheck shell=bash
# What the tests of the packaging share. They run from the root of the checkout.
source packaging/common.sh
checkout=$PWD
# shellcheck disable=SC2034 # The tests use it.
built=$(realpath -m "${CARGO_TARGET_DIR:-target}")

make_scratch
# Root unpacks the preload only where everyone can read it.
chmod 755 "$scratch"
export LOCKS_TOOL_CACHE=${LOCKS_TOOL_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/locks-tools}
export XDG_CACHE_HOME=$scratch/cache
unset LD_PRELOAD LOCKS_LOCK LOCKS_SEATS DESTDIR

stage() { echo "-- $* (at $SECONDS s)"; }

expect() {
  [[ $2 == "$1" ]] || fail "expected '$1', but got '$2'"
}

free_port() { python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])'; }

# Prints the example in docs/$1 whose first line has the text $2.
example() {
  awk -v title="$2" '
    /^```/ { if (found) exit; first = inside = !inside; next }
    first { first = 0; found = index($0, title) }
    found
    END { exit !found }' "$checkout/docs/$1" || fail "docs/$1 has no example '$2'"
}

# Runs the commands of such an example.
follow() {
  local commands
  commands=$(example "$@")
  eval "$commands"
}

# Compresses with threads under the command $1, whose preload must come from below the folder $2.
runs_a_real_program() (
  cd "$scratch" || exit
  unset LD_LIBRARY_PATH
  seq 500000 >numbers
  for lock in adaptive mcs; do
    LD_DEBUG=bindings timeout 120 "$1" run --lock "$lock" -- pigz -p 4 <numbers >numbers.gz 2>loader.log
    gzip -dc numbers.gz | cmp - numbers
    grep -q "pigz .* to $2/.*liblocks_preload.so .*pthread_mutex_lock" loader.log ||
      fail "pigz did not get its mutex from $2 under $1"
  done
)
