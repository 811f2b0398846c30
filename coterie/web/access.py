"""Who may read what."""

import base64
import hmac
import ipaddress
import re
from dataclasses import dataclass
from typing import NamedTuple

OPEN_PATHS = frozenset({"/metrics", "/healthz", "/readyz"})
NEEDS_TOKEN = "off loopback the dashboard and API need a token: set http.token (COTERIE_HTTP__TOKEN)"

_HOST = re.compile(r"(?:\[([^\]]+)\]|([^:]+))(?::[0-9]+)?")


class Refusal(NamedTuple):
    status: int
    reason: str


@dataclass(frozen=True)
class Access:
    """The rules for one listening socket. `host` is the name that it was asked to listen on."""

    host: str
    loopback: bool
    token: str | None

    def refusal(self, path: str, host: str, authorization: str) -> Refusal | None:
        """Why a request with these headers is turned away, if it is."""
        # Any web site can point its own name at 127.0.0.1, but cannot change the name that the browser sends.
        if self.loopback and not self._is_local(host):
            return Refusal(403, "the Host header must name this machine's loopback, such as localhost")
        if path in OPEN_PATHS:
            return None
        if self.token is None:
            return None if self.loopback else Refusal(403, NEEDS_TOKEN)
        if hmac.compare_digest(_offered_token(authorization), self.token.encode()):
            return None
        return Refusal(401, "give http.token as a bearer token, or as the password with any user name")

    def _is_local(self, header: str) -> bool:
        match = _HOST.fullmatch(header.lower())
        name = (match[1] or match[2]) if match else ""
        return name in ("localhost", self.host.lower()) or is_loopback(name)


def is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return False


def _offered_token(authorization: str) -> bytes:
    scheme, _, credentials = authorization.partition(" ")
    if scheme.lower() == "bearer":
        return credentials.strip().encode()
    if scheme.lower() != "basic":
        return b""
    try:
        return base64.b64decode(credentials).partition(b":")[2]
    except ValueError:
        return b""
