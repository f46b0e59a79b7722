"""Fetches a key for each end of a tunnel, over ETSI GS QKD 014."""

import base64
import http.client
import json
import ssl
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

# The size of WireGuard's pre-shared key, and the least that RFC 8784 asks of a PPK.
KEY_BITS = 256
# Longer than any `etsi.wait_s`, so that the node is the one to say why there is no key.
TIMEOUT_S = 130


@dataclass(frozen=True)
class Key:
    id: str
    secret: bytes = field(repr=False)


class NoKey(Exception):
    """A node refused, or did not answer."""


class Application:
    """The first SAE of a node, as `qkdlab status --json` describes it."""

    def __init__(self, status: Any, node_name: str) -> None:
        nodes = {node["name"]: node for node in status["nodes"] if node["saes"]}
        if node_name not in nodes:
            raise SystemExit(f"error: no node {node_name} has an SAE; use {', '.join(nodes)}")
        node = nodes[node_name]
        sae = node["saes"][0]
        self.id: str = sae["id"]
        self.host = node["etsi_url"].removeprefix("https://")
        self.tls = ssl.create_default_context(cafile=status["ca"])
        self.tls.load_cert_chain(sae["cert"], sae["key"])

    def get(self, peer: "Application", call: str) -> Key:
        connection = http.client.HTTPSConnection(self.host, context=self.tls, timeout=TIMEOUT_S)
        try:
            connection.request("GET", f"/api/v1/keys/{quote(peer.id, safe='')}/{call}")
            reply = connection.getresponse()
            body = json.load(reply)
        except (OSError, http.client.HTTPException) as cause:
            raise NoKey(f"the node of {self.id} is not answering: {cause}") from cause
        finally:
            connection.close()
        if reply.status != 200:
            raise NoKey(body["message"])
        return Key(body["keys"][0]["key_ID"], base64.b64decode(body["keys"][0]["key"]))


@dataclass
class KeySource:
    master: Application
    slave: Application

    def fetch(self) -> tuple[Key, Key]:
        """Each end's copy of a new key, from its own node. Only the ID passes between them."""
        first = self.master.get(self.slave, f"enc_keys?size={KEY_BITS}")
        return first, self.slave.get(self.master, f"dec_keys?key_ID={first.id}")
