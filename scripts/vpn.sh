#!/usr/bin/env bash
# Runs a VPN between two network namespaces, on keys from a lab. docs/vpn.md is the guide.
#
#   scripts/vpn.sh wireguard|strongswan             a tour, on a lab of its own
#   scripts/vpn.sh wireguard|strongswan --lab DIR   renews from your lab, until Ctrl-C
#
# Needs root. $QKDLAB is the binary, by default a fresh debug build.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# shellcheck source=scripts/common.sh
source "$root/scripts/common.sh"

if ((EUID != 0)); then
  echo "error: network namespaces need root; run this with sudo" >&2
  exit 2
fi
need python3
need_vpn_tools "${1:-}"
binary=${QKDLAB:-$(cd "$root" && qkdlab_under_test)}
PYTHONPATH=$root/scripts contained python3 -B -m vpn "$binary" "$@"
