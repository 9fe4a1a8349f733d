"""The progress bar of a first start."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from rtecg.core.first_start import TEXT, Show


@contextmanager
def progress_bar() -> Iterator[Show]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    columns = BarColumn(10), TaskProgressColumn(), TextColumn(TEXT)
    quiet = not logging.getLogger("rtecg").isEnabledFor(logging.INFO)  # a batch, which has a bar of its own
    with Progress(*columns, console=Console(stderr=True), transient=True, disable=quiet) as progress:
        task = progress.add_task("", total=1)
        yield lambda share: progress.update(task, completed=share)
