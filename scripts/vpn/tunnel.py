"""What every kind of tunnel can do."""

from abc import ABC, abstractmethod

from .keys import Key
from .sites import joined_sites


class Tunnel(ABC):
    """A tunnel that the near site opens to the far one. It carries nothing until it has a key."""

    # Where its tools look for settings, which each site has its own of.
    OWN_PATHS: tuple[str, ...] = ()

    def __init__(self) -> None:
        self.near, self.far = joined_sites(self.OWN_PATHS)

    @abstractmethod
    def rekey(self, near_key: Key, far_key: Key) -> None:
        """Ends the present session, and starts one that works only if the two keys are equal."""

    def carries_traffic(self, within_s: int = 20) -> bool:
        """Whether a ping is answered. Only the tunnel has a route between the inner addresses."""
        addresses = f"-I {self.near.inner_address} {self.far.inner_address}"
        return self.near.attempt(f"ping -c 1 -i 0.2 -w {within_s} {addresses}").returncode == 0
