"""Finding out whether a folder can be written."""

import uuid
from pathlib import Path


def try_writing_in(folder: Path) -> None:
    """Raises OSError unless a file can be made there.

    Only a trial tells. On Windows `os.access` ignores a folder's permissions, and `tempfile`, which trusts
    it, takes each refusal for a name that is in use and tries two thousand million others.
    """
    trial = folder / f".rtecg-{uuid.uuid4().hex}"
    trial.open("xb").close()
    trial.unlink()
