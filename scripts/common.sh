# shellcheck shell=bash
# Sourced by the test scripts, from the project's root.

# need COMMAND [PACKAGE]: installs Debian's package unless the command is there already.
# The full path of a file may stand for the command.
need() {
  if ! command -v "$1" >/dev/null && [[ $1 != /* || ! -e $1 ]]; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${2:-$1}" >&2
  fi
}

# need_alone PACKAGE PATH: unpacks one program into /usr/local/bin, unless it is there already.
# Installing the whole package would start a daemon, now and at every boot.
need_alone() {
  if ! command -v "${2##*/}" >/dev/null; then
    local folder
    folder=$(mktemp -d)
    apt-get update -qq
    (cd "$folder" && apt-get download -qq "$1" 2>/dev/null && dpkg-deb --extract ./*.deb .)
    install "$folder$2" /usr/local/bin/
    rm -rf "$folder"
  fi
}

# Prints the path of the binary to test: $QKDLAB, or else a fresh debug build.
qkdlab_under_test() {
  if [[ -z ${QKDLAB:-} ]]; then
    cargo build --quiet --locked --workspace --bins --examples
  fi
  echo "${QKDLAB:-${CARGO_TARGET_DIR:-$PWD/target}/debug/qkdlab}"
}

# build_static PATH: builds a binary that needs no shared library. $PROFILE is cargo's profile.
build_static() {
  local profile=${PROFILE:-release}
  cargo rustc --quiet --locked --profile "$profile" --bin qkdlab -- \
    -C target-feature=+crt-static -C strip=symbols
  install -m 755 "${CARGO_TARGET_DIR:-target}/${profile/#dev/debug}/qkdlab" "$1"
}

need_dashboard_tools() {
  need chromium
  need_alone prometheus /usr/bin/promtool
}

# need_vpn_tools wireguard|strongswan: none of these packages holds a service that starts by itself.
need_vpn_tools() {
  need ip iproute2
  need ping iputils-ping
  case $1 in
    wireguard)
      need wg wireguard-tools
      need wireguard-go
      ;;
    strongswan)
      local plugins=/usr/lib/ipsec/plugins
      need swanctl strongswan-swanctl
      need $plugins/libstrongswan-socket-default.so strongswan-libcharon
      need $plugins/libstrongswan-kernel-libipsec.so libcharon-extra-plugins
      need $plugins/libstrongswan-openssl.so libstrongswan-standard-plugins
      need_alone strongswan-charon /usr/lib/ipsec/charon
      ;;
  esac
}

# contained COMMAND...: runs it with its own processes, and with an empty /run in memory, which
# also holds its temporary files and the names of its network namespaces. The kernel removes all
# of these when the command or this shell ends, even by `kill -9`. Needs root.
contained() {
  TMPDIR=/run setpriv --pdeathsig KILL unshare --pid --kill-child --mount-proc \
    sh -c 'mount -t tmpfs -o mode=700 tmpfs /run && exec "$@"' sh "$@"
}
