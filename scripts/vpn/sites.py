"""Two sites: network namespaces that are joined to each other, and to nothing else."""

import subprocess
import tempfile
from pathlib import Path

from labs import eventually

START_DEADLINE_S = 30


class Site:
    """A namespace that sees its own folder as /run, and as each of `own_paths`.

    Its daemon therefore meets neither the other site's files nor this machine's.
    """

    def __init__(self, number: int, own_paths: tuple[str, ...]) -> None:
        # /run comes last, because the folder is in it.
        self.own_paths = (*own_paths, "/run")
        self.folder = Path(tempfile.mkdtemp(prefix="site-"))
        self.namespace = self.folder.name
        # On the wire between the sites, and inside the tunnel.
        self.outer_address = f"192.0.2.{number}"
        self.inner_address = f"10.14.0.{number}"
        subprocess.run(["ip", "netns", "add", self.namespace], check=True)

    def command(self, line: str) -> list[str]:
        """What runs `line` at this site."""
        mounts = "".join(f'mount --bind "$0" {path} && ' for path in self.own_paths)
        with_own_folder = ["sh", "-c", mounts + 'exec "$@"', str(self.folder)]
        return ["ip", "netns", "exec", self.namespace, *with_own_folder, *line.split()]

    def attempt(self, line: str, stdin: str = "") -> subprocess.CompletedProcess[str]:
        return subprocess.run(self.command(line), input=stdin, capture_output=True, text=True)

    def run(self, line: str, stdin: str = "") -> str:
        """Anyone can read a command line, so secrets go in `stdin`."""
        done = self.attempt(line, stdin)
        if done.returncode != 0:
            raise RuntimeError(f"{line}: {done.stdout}{done.stderr}")
        return done.stdout.strip()

    def start(self, line: str, socket: str) -> None:
        """Starts a daemon, and waits for the socket that it makes under /run."""
        log = self.folder / "log"
        with log.open("w") as out:
            daemon = subprocess.Popen(self.command(line), stdout=out, stderr=out)

        def listens() -> bool:
            if daemon.poll() is not None:
                raise RuntimeError(f"{line}: {log.read_text()}")
            return (self.folder / socket).exists()

        eventually(listens, f"`{line}` listens", START_DEADLINE_S)


def joined_sites(own_paths: tuple[str, ...]) -> tuple[Site, Site]:
    near, far = Site(1, own_paths), Site(2, own_paths)
    wire = f"link add wire netns {near.namespace} type veth peer name wire netns {far.namespace}"
    subprocess.run(["ip", *wire.split()], check=True)
    for site in (near, far):
        site.run(f"ip address add {site.outer_address}/24 dev wire")
        site.run("ip link set wire up")
        site.run("ip link set lo up")
    return near, far
