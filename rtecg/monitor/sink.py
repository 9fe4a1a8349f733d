"""The monitor as a sink, for `--to monitor`."""

import sys
from pathlib import Path

from rtecg.core.options import option
from rtecg.engine.sink import SinkContext
from rtecg.monitor.access import Access
from rtecg.monitor.bed import Bed, Tap
from rtecg.monitor.naming import bed_name, recording_folder


class MonitorSink(Tap):
    """The live monitor, in the browser."""

    examples = ("monitor", "monitor:8080,browser=false")
    port: int | None = option(
        "the port, or 0 for any; by default 8360 if that is free", None, main=True, ge=0, le=65535
    )
    host: str = option("the address to listen on; any but loopback needs a token", "127.0.0.1")
    token: str | None = option("a secret that the page's address must hold", None)
    browser: bool = option("open the page", True)
    folder: Path = option("where recordings that the page starts are written", Path())

    @property
    def spec(self) -> str:
        return self.label  # the token must not reach a message or a summary

    def check(self, context: SinkContext) -> None:
        self._access = Access(self.host, self.token)
        recording_folder(self.folder)

    def open(self, context: SinkContext) -> None:
        from rtecg.monitor.server import Server

        self.bed = Bed(bed_name(context.source), context.source, recording_folder(self.folder))
        super().open(context)
        self._server = Server([self.bed], self._access, self.port).start()
        self.url = self._server.url
        print(f"monitor: {self.url}", file=sys.stderr, flush=True)  # stdout is for the run's result
        if self.browser:
            self._server.show()

    def close(self) -> None:
        super().close()
        self._server.stop()
