"""IKEv2 by strongSwan, with the lab's key as its post-quantum pre-shared key (RFC 8784)."""

import secrets

from .keys import Key
from .sites import Site
from .tunnel import Tunnel

# kernel-libipsec does ESP in user space, and must come before kernel-netlink to be chosen.
DAEMON_SETTINGS = """
charon {
  load = random nonce openssl kdf kernel-libipsec kernel-netlink socket-default vici
  filelog {
    stderr {
      default = 1
    }
  }
}
swanctl {
  load = random
}
"""

CONNECTION = """
connections {{
  lab {{
    version = 2
    local_addrs = {site.outer_address}
    remote_addrs = {peer.outer_address}
    proposals = aes256gcm16-prfsha384-x25519
    ppk_id = {key.id}
    ppk_required = yes
    local {{
      auth = psk
    }}
    remote {{
      auth = psk
    }}
    children {{
      lab {{
        local_ts = {site.inner_address}/32
        remote_ts = {peer.inner_address}/32
        esp_proposals = aes256gcm16
      }}
    }}
  }}
}}
secrets {{
  ike-lab {{
    secret = 0x{password}
  }}
  ppk-lab {{
    id = {key.id}
    secret = 0x{ppk}
  }}
}}
"""

WITH_SETTINGS = "env STRONGSWAN_CONF=/etc/swanctl/strongswan.conf"
SWANCTL = f"{WITH_SETTINGS} swanctl"


class StrongSwan(Tunnel):
    # Debian's AppArmor profile lets swanctl read a connection from nowhere else.
    OWN_PATHS = ("/etc/swanctl",)

    def __init__(self) -> None:
        super().__init__()
        # The ends know each other by this. The PPK is mixed into their session's keys besides.
        self.password = secrets.token_hex(32)
        for site in (self.near, self.far):
            (site.folder / "strongswan.conf").write_text(DAEMON_SETTINGS)
            site.run(f"ip address add {site.inner_address}/32 dev lo")
            site.start(f"{WITH_SETTINGS} charon", socket="charon.vici")

    def rekey(self, near_key: Key, far_key: Key) -> None:
        self.load(self.far, self.near, far_key)
        self.load(self.near, self.far, near_key)
        # IKE's own rekeying never reads a PPK, so a new one needs a new session. The first of these
        # fails if there is no session yet, and the second if the keys differ.
        self.near.attempt(f"{SWANCTL} --terminate --ike lab --timeout 20")
        self.near.attempt(f"{SWANCTL} --initiate --child lab --timeout 20")

    def load(self, site: Site, peer: Site, key: Key) -> None:
        fields = {"key": key, "ppk": key.secret.hex(), "password": self.password}
        # The folder is in memory, and only root can enter it.
        (site.folder / "swanctl.conf").write_text(CONNECTION.format(site=site, peer=peer, **fields))
        site.run(f"{SWANCTL} --load-all --clear")
