"""What every built-in filter has in common."""

from collections.abc import Callable

from rtecg.core.stage import Flow, Stage
from rtecg.core.stream import Samples, StreamInfo, as_block
from rtecg.kernels import SPAN

LONG_GAP_S = 2.0  # after a longer gap, what a filter remembers is no guide


class Filter(Stage):
    """Kernels trust their block. A pipeline has checked it, and calls `apply`; others get `process`."""

    _width = 0

    def prepare(self, info: StreamInfo) -> StreamInfo:
        """The work of `setup`."""
        raise NotImplementedError

    def apply(self, x: Samples, flow: Flow) -> Samples:
        """The work of `process`."""
        raise NotImplementedError

    def drain(self, flow: Flow) -> Samples | None:
        """The work of `flush`."""
        return None

    def setup(self, info: StreamInfo) -> StreamInfo:
        self._leave()
        self._width = 0
        output = self.prepare(info.checked())
        self._width = info.width
        return output

    def process(self, x: Samples, flow: Flow) -> Samples:
        return self.apply(as_block(x, self._width, f"{self.label} was given"), flow)

    def flush(self, flow: Flow) -> Samples | None:
        return self.drain(flow) if self._width else None


class KernelFilter(Filter):
    """A filter that is one in-place kernel. `prepare` binds it to `self._kernel`."""

    _kernel: Callable[[Samples], int]

    def apply(self, x: Samples, flow: Flow) -> Samples:
        if len(x) > SPAN:
            for first in range(0, len(x), SPAN):
                KernelFilter.apply(self, x[first : first + SPAN], flow)
        elif count := self._kernel(x):
            self.report(count, flow)
        return x

    def report(self, count: int, flow: Flow) -> None:
        """Turn the first `count` rows of the kernel's outbox into events."""
        raise NotImplementedError
