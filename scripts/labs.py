"""Running qkdlab from the Python scripts. Each takes the binary's path as its first argument."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

QKDLAB = os.path.abspath(sys.argv[1])

# Unwinding removes what a script has made, which the default action would skip.
signal.signal(signal.SIGTERM, lambda *_: sys.exit("terminated"))


def qkdlab(args: str, folder: Path | None = None) -> Any:
    """Runs a command in `folder`, and returns its JSON."""
    return json.loads(subprocess.check_output([QKDLAB, *args.split(), "--json"], cwd=folder))


def output(*command: str, folder: Path | None = None) -> str:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise RuntimeError(f"{' '.join(command)}: {done.stdout}{done.stderr}")
    return done.stdout.strip()


def example(args: str) -> str:
    return subprocess.check_output([QKDLAB, "init", *args.split()], text=True)


@contextmanager
def lab(topology: str, args: str = "--pace fast") -> Iterator[Path]:
    """A folder in which a lab runs."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "net.yaml").write_text(topology)
        try:
            qkdlab(f"up net.yaml {args}", folder)
            yield folder
        finally:
            qkdlab("down", folder)


def eventually(holds: Callable[[], object], what: str, deadline_s: float = 120) -> None:
    end = time.monotonic() + deadline_s
    while not holds():
        if time.monotonic() > end:
            raise TimeoutError(f"gave up waiting until {what}")
        time.sleep(0.05)


def check(holds: object, what: str) -> None:
    """Prints a finding, and exits if it is false."""
    print("ok    " if holds else "FAILED", what, flush=True)
    if not holds:
        sys.exit(1)


def run_named(parts: dict[str, Callable[[], None]]) -> None:
    """Runs the parts named on the command line, or all of them."""
    for name in sys.argv[2:] or parts:
        if name not in parts:
            sys.exit(f"there is no `{name}`; use one of: {', '.join(parts)}")
        parts[name]()
