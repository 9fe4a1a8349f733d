"""Who may see the signal and work the alarms."""

import ipaddress
import secrets
import socket
from urllib.parse import urlsplit

from rtecg.core.errors import InputError, warn

_SHORT_TOKEN = 12


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def _is_loopback(name: str) -> bool:
    address = _address(name)
    return address.is_loopback if address else name == "localhost"


class Access:
    """The rules for a server that listens on `host`."""

    def __init__(self, host: str = "127.0.0.1", token: str | None = None) -> None:
        self._local = _is_loopback(host.lower())
        if not self._local and not token:
            raise InputError(
                f"listening on {host!r} lets other machines see the signal and silence alarms, "
                f"so it needs a token; give one, such as --token {secrets.token_hex(12)}"
            )
        if token and not self._local and len(token) < _SHORT_TOKEN:
            warn(f"a token of under {_SHORT_TOKEN} characters can be guessed")
        self.host, self.token = host, token
        machine = socket.gethostname().lower()
        short = machine.partition(".")[0]
        self._names = {host.lower(), machine, short, f"{short}.local"}

    def knows_host(self, header: str) -> bool:
        """Another site can point a name of its own at this machine, so only our names and numbers pass."""
        try:
            name = urlsplit(f"//{header}").hostname or ""
        except ValueError:
            return False
        if any(character in header for character in "@/?#"):
            return False
        return _is_loopback(name) or (not self._local and (name in self._names or bool(_address(name))))

    def knows_origin(self, origin: str | None, host: str) -> bool:
        """Browsers send an Origin with every WebSocket, so a client without one is no other site's page."""
        return origin is None or origin.lower() in (f"http://{host.lower()}", f"https://{host.lower()}")

    def knows_token(self, token: str) -> bool:
        if not self.token:
            return True
        return secrets.compare_digest(*(text.encode(errors="replace") for text in (token, self.token)))
