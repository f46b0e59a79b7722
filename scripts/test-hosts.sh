#!/usr/bin/env bash
# Runs the folders of `qkdlab deploy hosts` in network namespaces, over a slow and lossy network,
# and a systemd unit's command on port 443. Needs root. Removes all that it makes.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# shellcheck source=scripts/common.sh
source scripts/common.sh
need ip iproute2
need shellcheck
binary=$(qkdlab_under_test)
python3 scripts/hosts.py "$binary"
unshare --net python3 scripts/units.py "$binary"
