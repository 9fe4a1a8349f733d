"""Other makers' boards, through BrainFlow."""

import threading
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np

from rtecg.core.errors import InputError, unknown
from rtecg.core.stream import Array, StreamInfo
from rtecg.devices.protocols.base import Channel, Run
from rtecg.devices.reconnect import reconnecting
from rtecg.devices.timeline import UNKNOWN_LOSS, Timeline
from rtecg.engine.clock import now
from rtecg.engine.source import Chunk

# How far a board's one-byte counter moves with each sample. The others' repeat, or are kept by the host.
_COUNTER_STEPS = {"synthetic": 1, "cyton": 1, "cyton_wifi": 1, "cyton_daisy": 2, "cyton_daisy_wifi": 2}
_CYTON_UV = 4.5e6 / 24  # its converter's range, at the gain that BrainFlow assumes
_IN_COUNTS = ("shimmer3",)
_POLL_S, _DEAD_S, _BUFFER_S = 0.01, 5.0, 120
_CHECK_PORT = "check port=, your permission to open it, and that no other program has it"
_REMEDIES = {
    "UNABLE_TO_OPEN_PORT_ERROR": f"its port does not open; {_CHECK_PORT}",
    "SER_PORT_ERROR": f"its port cannot be set up; {_CHECK_PORT}",
    "INVALID_ARGUMENTS_ERROR": "a setting is missing or wrong; give port=, mac=, or ip= and ip_port=",
    "ANOTHER_BOARD_IS_CREATED_ERROR": "this program is reading it already; use each board once",
    "UNSUPPORTED_BOARD_ERROR": "BrainFlow does not support it on this system; see BrainFlow's list of boards",
}


def _load() -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):  # about its use of pkg_resources
            from brainflow import board_shim

            board_shim.BoardShim.disable_board_logger()
    except (ImportError, OSError) as error:
        raise InputError('BrainFlow is not installed; pip install "rtecg[brainflow]"') from error
    return board_shim


def _board(library: Any, wanted: str | None) -> tuple[str, int]:
    """The name and the number of a board that is given by either."""
    known = {each.name.lower().replace("_board", ""): each.value for each in library.BoardIds}
    del known["no"]
    if wanted is None:
        raise InputError(f"brainflow needs a board, as in brainflow:cyton; choose from {', '.join(known)}")
    key = wanted.lower().replace("-", "_").replace("_board", "")
    for name, number in known.items():
        if key == name or wanted == str(number):
            return name, number
    raise unknown("BrainFlow board", wanted, known)


class BrainFlowReader:
    def __init__(self, board: str | None, master: str | None, config: str | None, **parameters: Any) -> None:
        """`parameters` are fields of BrainFlowInputParams; None leaves one as it is."""
        self._library = library = _load()
        self._name, number = _board(library, board)
        self._kind, self._config = self._name, config
        given = library.BrainFlowInputParams()
        vars(given).update({key: value for key, value in parameters.items() if value is not None})
        if self._name in ("streaming", "playback_file"):
            if master is None:
                raise InputError(f"brainflow:{self._name} must know what made its samples; add master=BOARD")
            self._kind, given.master_board = _board(library, master)
        # A BoardShim that is collected ends any session with its parameters, even another object's.
        self._shim = type("Shim", (library.BoardShim,), {"__del__": lambda _: None})(number, given)
        self._lock, self._prepared, self._closed = threading.Lock(), False, False

    def open(self, fs: float | None) -> StreamInfo:
        shim, number = self._shim, self._shim.get_board_id()
        self._rows = self._signal_rows(number)
        self._step = _COUNTER_STEPS.get(self._kind)
        self._counter_row = shim.get_package_num_channel(number) if self._step else 0
        self._fs = fs or float(shim.get_sampling_rate(number))
        rails = (-round(_CYTON_UV) + 1, round(_CYTON_UV) - 1) if self._kind.startswith("cyton") else None
        scale = None if self._kind in _IN_COUNTS else 0.001
        labels = StreamInfo.of(self._fs, len(self._rows)).channels
        wrap = 256 // self._step if self._step else 1
        self.timeline = Timeline(self._fs, [Channel(label, rails, scale) for label in labels], wrap, False)
        try:
            self._connect()
        except self._library.BrainFlowError as error:
            code = self._library.BrainFlowExitCodes(error.exit_code).name
            usual = "it does not answer; switch it on, check its battery, and check port=, mac= or ip="
            raise InputError(f"brainflow:{self._name}: {_REMEDIES.get(code, usual)} ({code})") from None
        return self.timeline.info

    def _signal_rows(self, number: int) -> list[int]:
        for rows in (self._shim.get_ecg_channels, self._shim.get_exg_channels):
            with suppress(self._library.BrainFlowError):
                return rows(number)
        raise InputError(f"the BrainFlow board {self._kind} has no ECG or ExG channel; choose another")

    def _connect(self) -> None:
        with self._lock:
            self._release()
            if not self._closed:
                self._shim.prepare_session()
                self._prepared = True
                if self._config:
                    self._shim.config_board(self._config)
                self._shim.start_stream(round(_BUFFER_S * self._fs))

    def _reopen(self) -> Future[bool]:
        """On a thread, since BrainFlow may take many seconds."""
        result: Future[bool] = Future()

        def attempt() -> None:
            with suppress(self._library.BrainFlowError):
                self._connect()
                return result.set_result(True)
            return result.set_result(False)

        threading.Thread(target=attempt, name="rtecg brainflow", daemon=True).start()
        return result

    def chunks(self) -> Iterator[Chunk]:
        return reconnecting(f"brainflow:{self._name}", self._connected, self._reopen, self.timeline.idle)

    def _connected(self) -> Iterator[Chunk]:
        """BrainFlow does not tell when a board goes away; it only falls silent."""
        timeline, counter, heard = self.timeline, PacketCounter(self._step), now()
        restarted = timeline.end > 0
        self._shim.get_board_data()
        while True:
            time.sleep(_POLL_S)
            data, arrived = self._shim.get_board_data(), now()
            if runs := counter.runs(data[self._counter_row], data[self._rows].T):
                runs[0].skipped = UNKNOWN_LOSS if restarted and self._step else runs[0].skipped
                heard, restarted = arrived, False
            elif arrived - heard > _DEAD_S:
                return
            yield from timeline.place(runs, arrived) or timeline.idle()

    def _release(self) -> None:
        prepared, self._prepared = self._prepared, False
        if prepared:
            with suppress(self._library.BrainFlowError):
                self._shim.release_session()  # this also stops the board

    def close(self) -> None:
        self._closed = True
        with self._lock:
            self._release()


class PacketCounter:
    """Cuts rows into runs where a one-byte counter jumps.

    The counter has no checksum, so a jump waits for the next row. If that is in step with the one before
    the jump, the counter was only damaged.
    """

    def __init__(self, step: int | None) -> None:
        self._step = step
        self._last: int | None = None
        self._held: tuple[Array, Array] | None = None

    def runs(self, counters: Array, rows: Array) -> list[Run]:
        if self._step is None or not len(rows):
            return [Run(0, rows)] if len(rows) else []
        if self._held:
            counters, rows = np.concatenate([self._held[0], counters]), np.concatenate([self._held[1], rows])
        wrap = 256 // self._step
        counts = (counters // self._step).astype(int).tolist()
        last = counts[0] - 1 if self._last is None else self._last
        skips, end, self._held = {0: 0}, len(counts), None  # by the row that starts a run
        for at, count in enumerate(counts):
            if skipped := (count - last - 1) % wrap:
                if at + 1 == len(counts):
                    end, self._held = at, (counters[at:], rows[at:])
                    break
                if (counts[at + 1] - last) % wrap == 2:
                    count = last + 1
                else:
                    skips[at] = skipped
            last = count
        self._last = last
        return [
            Run(skips[first], rows[first:after]) for first, after in pairwise([*skips, end]) if first < after
        ]
