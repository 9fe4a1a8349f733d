"""The archive's tables, and opening its file.

One sample index runs through the whole archive. It counts on while no run writes, so a restart is a gap.
Only SQLite may open the file: closing any other handle on it would drop this process's locks.
"""

import json
import os
import sqlite3
import struct
import uuid
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from rtecg.core.errors import Error, InputError
from rtecg.core.leads import ecg_columns
from rtecg.core.stream import StreamInfo

FORMAT = 1
APPLICATION_ID = int.from_bytes(b"rECG")
STILL_OPEN = 1 << 62  # the end of an episode that has none yet
MOST_SHOWN = 12  # channels in the overview
_BUSY_S = 10.0

_TABLES = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
CREATE TABLE facts (name TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE runs (first INTEGER PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE blocks (
    id INTEGER PRIMARY KEY,
    first INTEGER NOT NULL,
    rows INTEGER NOT NULL,
    origin INTEGER NOT NULL,  -- the archive's index of its run's sample 0
    time REAL NOT NULL,       -- of its first row, in seconds since 1970
    loose INTEGER NOT NULL,   -- one of the newest: not yet packed, and not yet in the overview
    events BLOB NOT NULL,
    samples BLOB NOT NULL
);
CREATE INDEX blocks_by_first ON blocks (first);
CREATE INDEX loose_blocks ON blocks (first) WHERE loose;
-- The next three can be worked out from the blocks. They are there to be searched.
CREATE TABLE beats (at INTEGER PRIMARY KEY, label TEXT, shape INTEGER);
CREATE INDEX odd_beats ON beats (label, at) WHERE label != 'N';
CREATE TABLE episodes (
    id INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,       -- alarm, rhythm, marker or gap
    name TEXT NOT NULL,
    priority TEXT,
    first INTEGER NOT NULL,
    last INTEGER NOT NULL
);
CREATE INDEX episodes_by_first ON episodes (first);
CREATE INDEX episodes_by_last ON episodes (last);
CREATE INDEX episodes_by_kind ON episodes (kind, name, first);
CREATE TABLE overview (level INTEGER, tile INTEGER, bins BLOB NOT NULL, PRIMARY KEY (level, tile));
-- What the monitor lists under History.
CREATE TABLE notes (id INTEGER PRIMARY KEY, at INTEGER NOT NULL, json TEXT NOT NULL);
PRAGMA journal_mode = WAL;
"""


def side_files(path: Path) -> list[Path]:
    """What SQLite keeps beside an archive while it is open."""
    return [path.with_name(path.name + end) for end in ("-wal", "-shm")]


def remove(path: Path) -> None:
    for each in (*side_files(path), path):
        each.unlink(missing_ok=True)


def create(path: Path, info: StreamInfo) -> None:
    """Make an empty archive, in place of any file of that name. It appears whole or not at all."""
    draft = path.with_name(path.name + "-new")
    leads = ecg_columns(info)
    layout = {"fs": info.fs, "channels": info.channels, "units": info.units, "rails": info.rails}
    shown = [*leads, *(c for c in range(info.width) if c not in leads)][:MOST_SHOWN]
    remove(draft)
    try:
        with closing(sqlite3.connect(draft, isolation_level=None)) as db:
            db.executescript(f"PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; {_TABLES}")
            db.execute("PRAGMA synchronous = FULL")
            for name, value in {"identity": uuid.uuid4().hex, "layout": layout, "shown": shown}.items():
                set_fact(db, name, value)
        for stale in side_files(path):
            stale.unlink(missing_ok=True)
        draft.replace(path)
    finally:
        remove(draft)


def connect(path: Path, *, writing: bool = False) -> sqlite3.Connection:
    """Call it under `explained`. A reader changes nothing, and leaves no side files behind."""
    if writing:
        how = "mode=rw"
    elif side_files(path)[0].exists():
        how = "mode=ro"  # a writer is at work, or was killed; this way its log is not merged on closing
    else:
        how = "mode=rw" if os.access(path, os.W_OK) and os.access(path.parent, os.W_OK) else "immutable=1"
    uri = f"{path.absolute().as_uri()}?{how}"
    db = sqlite3.connect(uri, _BUSY_S, isolation_level=None, check_same_thread=False, uri=True)
    try:
        db.executescript(f"PRAGMA trusted_schema = OFF; PRAGMA query_only = {int(not writing)}")
        if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise InputError("it is a database of another program, not an archive; give another file")
        if db.execute("PRAGMA user_version").fetchone()[0] > FORMAT:
            raise InputError("a later rtecg wrote this archive; upgrade to open it")
    except BaseException:
        db.close()
        raise
    return db


@contextmanager
def explained() -> Iterator[None]:
    """Turns whatever reading a broken file can raise into one line."""
    try:
        yield
    except Error:
        raise
    except (
        sqlite3.Error,
        zlib.error,
        struct.error,
        ValueError,
        LookupError,
        TypeError,
        OverflowError,
    ) as error:
        name = getattr(error, "sqlite_errorname", "")
        if name == "SQLITE_NOTADB":
            raise InputError("it is no archive, or its start is damaged; give another file") from error
        if name.startswith(("SQLITE_CANTOPEN", "SQLITE_IOERR", "SQLITE_BUSY", "SQLITE_READONLY")):
            raise InputError(f"it cannot be read ({error}); check the file and its folder") from error
        raise InputError(f"the archive is damaged ({error!s:.100}); get another copy") from error


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Puts the file's name before the cause."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def fact(db: sqlite3.Connection, name: str) -> Any:
    row = db.execute("SELECT json FROM facts WHERE name = ?", (name,)).fetchone()
    return row and json.loads(row[0])


def set_fact(db: sqlite3.Connection, name: str, value: Any) -> None:
    db.execute("REPLACE INTO facts VALUES (?, ?)", (name, json.dumps(value)))
