#!/usr/bin/env bash
# Runs WireGuard and strongSwan on a lab's keys. Needs root. Removes all that it makes.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# shellcheck source=scripts/common.sh
source scripts/common.sh
need_vpn_tools wireguard
need_vpn_tools strongswan

QKDLAB=$(qkdlab_under_test)
export QKDLAB
contained python3 scripts/vpn_tunnels.py "$QKDLAB"
python3 scripts/vpn_script.py "$QKDLAB"
