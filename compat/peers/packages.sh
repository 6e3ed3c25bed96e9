# shellcheck shell=bash
# The releases that the replacements are tried with. tokio uses parking_lot 0.13, and the others 0.12.
# shellcheck disable=SC2034 # The script beside this one uses them.
PARKING_LOT=([12]=0.12.5 [13]=0.13.0) R2D2=0.8.10 MOKA=0.12.16 TOKIO=1.55.1

# Copies the published package $1, at version $2, to the folder $3 or else $1.
unpack() {
  local copies
  cargo info --quiet "$1@$2" >/dev/null
  copies=("${CARGO_HOME:-$HOME/.cargo}"/registry/src/*/"$1-$2")
  cp -r "${copies[0]}" "${3-$1}"
}
