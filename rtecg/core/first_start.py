"""Telling the user that a first start compiles. The command line puts a bar in place of the line."""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

Show = Callable[[float], None]  # is given the share that is done

TEXT = "compiling the kernels for this machine; this is done only once"


@contextmanager
def _logged() -> Iterator[Show]:
    logging.getLogger(__name__).info(TEXT)
    yield lambda share: None


progress: Callable[[], AbstractContextManager[Show]] = _logged
