#!/usr/bin/env bash
# Feeds damaged requests to the parser of ETSI GS QKD 004. The same count gives the same inputs.
#
#   scripts/fuzz-streams.sh [COUNT]      10,000,000 by default
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

export QKDLAB_MUTANTS=${1:-10000000}
exec cargo test --locked --workspace --lib a_damaged_request_is_refused -- --nocapture
