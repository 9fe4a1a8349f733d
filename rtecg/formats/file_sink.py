"""What every sink that writes a file has in common."""

import errno
import os
from pathlib import Path

from rtecg.core.errors import InputError
from rtecg.core.options import option
from rtecg.engine.sink import Sink, SinkContext
from rtecg.kernels.folders import try_writing_in


class FileSink(Sink):
    path: Path = option("the file", main=True)

    @property
    def spec(self) -> str:
        return super().spec.partition(":")[2]

    def paths(self) -> list[Path]:
        """Every file that this sink makes."""
        return [self.path]

    def check(self, context: SinkContext) -> None:
        for path in self.paths():
            try:
                check_path(path, context)
            except OSError as error:
                # A full disk is left to raise its alarm, so that monitoring can start.
                if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                    raise InputError(
                        f"cannot write {path} ({error.strerror}); choose another place"
                    ) from error

    def _is_urgent(self) -> bool:
        return False


def check_path(path: Path, context: SinkContext) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder; give the name of a file")
    if path.is_file():
        if any(source.is_file() and source.samefile(path) for source in context.inputs):
            raise InputError(f"{path} is being read by this run; choose another name")
        if not context.overwrite:
            raise InputError(f"{path} exists; choose another name, or replace it with --overwrite")
    if not path.parent.is_dir():
        raise InputError(f"the folder {path.parent} does not exist; make it, or choose another")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"no permission to write {path}; choose another folder")
    if not path.exists():
        try_writing_in(path.parent)
