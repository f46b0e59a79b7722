"""The tour, and renewal from the user's own lab."""

import argparse
import json
import subprocess
import sys
import time
from typing import NoReturn

from labs import QKDLAB, example, lab, qkdlab

from .keys import Application, KeySource, NoKey
from .strongswan import StrongSwan
from .tunnel import Tunnel
from .wireguard import WireGuard

TUNNELS: dict[str, type[Tunnel]] = {"wireguard": WireGuard, "strongswan": StrongSwan}
# Key that was stored before the eavesdropper came is still good, and lasts a few renewals.
MOST_RENEWALS_FROM_STORE = 20


def renew(tunnel: Tunnel, source: KeySource) -> bool:
    """Moves the tunnel to a new key if there is one, and says how it fares."""
    try:
        near_key, far_key = source.fetch()
    except NoKey as refusal:
        state = "still carries traffic on its last key" if tunnel.carries_traffic(2) else "is down"
        print(f"  no key: {refusal}\n  the tunnel {state}", flush=True)
        return False
    tunnel.rekey(near_key, far_key)
    if not tunnel.carries_traffic():
        sys.exit(f"error: no traffic crosses the tunnel on key {near_key.id}")
    print(f"  key {near_key.id}: traffic crosses the tunnel", flush=True)
    return True


def tour(tunnel: Tunnel) -> None:
    with lab(example("ring")) as folder:
        status = qkdlab("status", folder)
        source = KeySource(Application(status, "alice"), Application(status, "bob"))

        def change(story: str, command: str) -> None:
            print(f"\n{story}\n  $ qkdlab {command}", flush=True)
            qkdlab(command, folder)

        def expect_renewals(count: int) -> None:
            if not all(renew(tunnel, source) for _ in range(count)):
                sys.exit("error: the lab should have had a key")

        print("Alice and Bob are on a ring. Their keys come by way of north.", flush=True)
        expect_renewals(5)
        change("A fiber is cut, and keys come by way of south.", "link cut alice north")
        expect_renewals(2)
        change(
            "An eavesdropper taps the other side. Renewal stops once its stored key is spent.",
            "link set alice south eavesdropper.attack=intercept-resend eavesdropper.fraction=1",
        )
        if all(renew(tunnel, source) for _ in range(MOST_RENEWALS_FROM_STORE)):
            sys.exit("error: the eavesdropper should have been noticed")
        change("The fiber is mended, and renewal resumes.", "link restore alice north")
        expect_renewals(1)


def follow(tunnel: Tunnel, options: argparse.Namespace) -> NoReturn:
    asked = subprocess.run(
        [QKDLAB, "status", "--json", "--lab", options.lab], stdout=subprocess.PIPE
    )
    if asked.returncode != 0:
        sys.exit(asked.returncode)
    status = json.loads(asked.stdout)
    source = KeySource(Application(status, options.master), Application(status, options.slave))
    print(f"Renewing every {options.every:g} s, until Ctrl-C.", flush=True)
    while True:
        renew(tunnel, source)
        time.sleep(options.every)


def seconds(text: str) -> float:
    if not 0 <= float(text) <= 86_400:
        raise argparse.ArgumentTypeError("it must be from 0 to 86400 seconds")
    return float(text)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/vpn.sh", description="A VPN on a lab's keys.")
    add = parser.add_argument
    add("kind", choices=TUNNELS)
    add("--lab", metavar="DIR", help="a running lab to renew from, in place of the tour")
    add("--from", dest="master", default="alice", metavar="NODE", help="with --lab; default alice")
    add("--to", dest="slave", default="bob", metavar="NODE", help="with --lab; default bob")
    add("--every", type=seconds, default=5, metavar="SECONDS", help="with --lab; default 5")
    options = parser.parse_args(sys.argv[2:])
    tunnel = TUNNELS[options.kind]()
    if options.lab is None:
        tour(tunnel)
    else:
        follow(tunnel, options)


try:
    main()
except KeyboardInterrupt:
    sys.exit(130)
