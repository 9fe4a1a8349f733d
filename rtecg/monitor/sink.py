"""The monitor as a sink, for `--to monitor`."""

import sys
import threading
from contextlib import ExitStack, suppress
from pathlib import Path

from rtecg.core.errors import RunError
from rtecg.core.options import option
from rtecg.engine.sink import Frame, SinkContext
from rtecg.monitor.access import Access
from rtecg.monitor.bed import Bed, Tap
from rtecg.monitor.history import HistorySink, histories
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

        name = bed_name(context.source)
        with ExitStack() as stack:
            (past,) = stack.enter_context(histories([name]))
            self.bed = Bed(name, context.source, recording_folder(self.folder), past)
            super().open(context)
            self._server = Server([self.bed], self._access, self.port).start()
            self._opened = stack.pop_all()
        # A sink can join a run only once that is under way, and never from the DSP thread.
        self._joining: threading.Thread | None = threading.Thread(
            target=_attach, args=[context, HistorySink.into(past)], name="rtecg history", daemon=True
        )
        self.url = self._server.url
        print(f"monitor: {self.url}", file=sys.stderr, flush=True)  # stdout is for the run's result
        if self.browser:
            self._server.show()

    def write(self, frame: Frame) -> None:
        super().write(frame)
        if self._joining:
            self._joining.start()
            self._joining = None

    def close(self) -> None:
        super().close()
        with self._opened:
            self._server.stop()


def _attach(context: SinkContext, sink: HistorySink) -> None:
    with suppress(RunError):  # the run has ended already
        context._run.attach(sink)
