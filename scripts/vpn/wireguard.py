"""WireGuard in user space, with the lab's key as its pre-shared key."""

import base64

from .keys import Key
from .sites import Site
from .tunnel import Tunnel

PORT = 51820


class WireGuard(Tunnel):
    def __init__(self) -> None:
        super().__init__()
        self.public_keys = {site: start(site) for site in (self.near, self.far)}

    def rekey(self, near_key: Key, far_key: Key) -> None:
        # The far end goes first and never calls, so the first handshake finds both keys in place.
        self.replace_peer(self.far, self.near, far_key)
        self.replace_peer(
            self.near, self.far, near_key, f"endpoint {self.far.outer_address}:{PORT}"
        )

    def replace_peer(self, site: Site, peer: Site, key: Key, endpoint: str = "") -> None:
        """A key that is merely set lies unused until the next handshake, up to two minutes away.

        Removing the peer ends its session, so the next packet starts a handshake with the new key.
        """
        set_peer = f"wg set wg0 peer {self.public_keys[peer]}"
        site.run(f"{set_peer} remove")
        site.run(
            f"{set_peer} preshared-key /dev/stdin {endpoint} allowed-ips {peer.inner_address}/32",
            stdin=base64.b64encode(key.secret).decode(),
        )


def start(site: Site) -> str:
    """Brings up the site's interface, and returns its public key."""
    site.start("wireguard-go --foreground wg0", socket="wireguard/wg0.sock")
    site.run(f"wg set wg0 listen-port {PORT} private-key /dev/stdin", stdin=site.run("wg genkey"))
    site.run(f"ip address add {site.inner_address}/24 dev wg0")
    site.run("ip link set wg0 up")
    return site.run("wg show wg0 public-key")
