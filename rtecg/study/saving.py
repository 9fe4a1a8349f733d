"""Writing a small result so that a crash leaves the old file or the new one, never a part."""

import os
import secrets
from contextlib import suppress
from pathlib import Path

from rtecg.core.errors import RunError


def replace_file(path: Path, content: str | bytes) -> None:
    data = content if isinstance(content, bytes) else content.encode(errors="backslashreplace")
    draft = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise RunError(f"{path} cannot be written ({error.strerror}); check its folder and disk") from error
    finally:
        with suppress(OSError):
            draft.unlink()
