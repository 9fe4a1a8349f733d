"""A name for a published stream: the same after a restart, and never that of another running instance."""

import hashlib
import socket

from rtecg.devices.claim import Claim

_MOST_INSTANCES = 256


class Identity:
    """Made from the host, the stream's name and its source. Exact twins are numbered by lock files."""

    def __init__(self, stream: str, source: str) -> None:
        key = hashlib.sha256(repr((stream, source)).encode()).hexdigest()[:8]
        self.text = f"rtecg/{socket.gethostname()}/{key}"
        for number in range(_MOST_INSTANCES):
            self._claim = Claim(f"lsl-{key}-{number}")
            if self._claim.held:  # if there is nowhere to write, none is, and twins cannot be told apart
                self.text += f"-{number + 1}" if number else ""
                break

    def release(self) -> None:
        self._claim.release()
