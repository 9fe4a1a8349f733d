"""Loading sounddevice and choosing a sound card, for the audio source and sink."""

import ctypes
import re
import sys
import threading
from collections import Counter
from contextlib import suppress
from typing import Any, Literal

from rtecg.core.errors import InputError

Direction = Literal["input", "output"]

USUAL_RATES = (48000.0, 44100.0)

# These stand for whichever card the system prefers at the moment.
_ALIAS = re.compile("(sys)?default$|pulse$|pipewire$|Microsoft Sound ?Mapper|Primary Sound Capture")
_COINIT_MULTITHREADED = 0

_lock = threading.Lock()
_streams: set[Any] = set()


def load() -> Any:
    try:
        import sounddevice
    except Exception as error:  # OSError without the library; its own error if the library cannot start
        raise InputError(
            f"sound cards are not available ({error}); install PortAudio (on Debian, libportaudio2)"
        ) from error
    return sounddevice


def cards(direction: Direction) -> dict[str, dict[str, Any]]:
    """Each card that has such channels, by its spec: its name, or its number if that would not do."""
    found = [card for card in load().query_devices() if card[f"max_{direction}_channels"]]
    names = [card["name"] for card in found]
    return {
        f"audio:{name if names.count(name) == 1 and '=' not in name else card['index']}": card
        for name, card in zip(names, found, strict=True)
    }


def choose(wanted: str | None, direction: Direction) -> dict[str, Any]:
    """The card with this number, this name, or this in its name; by default the system's."""
    sounddevice, known = load(), cards(direction)
    if wanted is None:
        with suppress(sounddevice.PortAudioError, ValueError):
            return sounddevice.query_devices(kind=direction)
    else:
        exact = [card for card in known.values() if wanted in (card["name"], str(card["index"]))]
        alike = exact or [card for card in known.values() if wanted.casefold() in card["name"].casefold()]
        # Windows lists each card once for every host API.
        if alike := [card for card in alike if card.get("hostapi") == alike[0].get("hostapi")]:
            if len(alike) == 1:
                return alike[0]
            raise InputError(f"several sound {direction}s fit {wanted!r}; choose from {_listed(known)}")
    what = f"default sound {direction}" if wanted is None else f"sound {direction} {wanted!r}"
    raise InputError(f"there is no {what}; available: {_listed(known)}")


class SameCard:
    """Finds an input again after an unplug. Another in its place could be the room's microphone."""

    def __init__(self, card: dict[str, Any]) -> None:
        self.name, self._key = card["name"], _key(card)
        inputs = list(cards("input").values())
        # Twins, and what lies behind an alias, cannot be told apart; so all of those must be back.
        self._needed = Counter(
            key for key in map(_key, inputs) if key == self._key or _ALIAS.match(self.name)
        )
        self._place = [each["index"] for each in inputs if _key(each) == self._key].index(card["index"])

    def find(self) -> dict[str, Any] | None:
        inputs = list(cards("input").values())
        present = Counter(map(_key, inputs))
        if not present >= self._needed or present[self._key] != self._needed[self._key]:
            return None
        return [each for each in inputs if _key(each) == self._key][self._place]


def _key(card: dict[str, Any]) -> tuple[str, Any]:
    """A card's number, and the (hw:1,0) in its name, may change when it is plugged in again."""
    return re.sub(r" \(hw:.*", "", card["name"]), card.get("hostapi")


def prepare_thread() -> None:
    """Call it on any thread that will start a stream: WASAPI fails on one that has not set up COM."""
    if sys.platform == "win32":
        ctypes.windll.ole32.CoInitializeEx(None, _COINIT_MULTITHREADED)


def _listed(known: dict[str, Any]) -> str:
    return "  ".join(map(repr, known)) or "none"


def open_stream(
    direction: Direction, card: dict[str, Any], rates: list[float], widths: list[int], **settings: Any
) -> Any:
    """A stream that is not started, at the first of these rates and channel counts that the card takes."""
    sounddevice, failure = load(), None
    kind = sounddevice.InputStream if direction == "input" else sounddevice.OutputStream
    with _lock:
        for rate in dict.fromkeys(rates):
            for width in dict.fromkeys(widths):
                try:
                    stream = kind(
                        device=card["index"], samplerate=rate, channels=width, dtype="float32", **settings
                    )
                except sounddevice.PortAudioError as error:
                    failure = failure or error
                else:
                    _streams.add(stream)
                    return stream
    raise InputError(
        f"the sound card {card['name']!r} does not open ({failure}); close any program that has it, "
        f"or choose from {_listed(cards(direction))}"
    )


def close_stream(stream: Any) -> None:
    with suppress(load().PortAudioError):
        stream.close()  # this also aborts it
    _streams.discard(stream)


def rescan() -> None:
    """PortAudio lists the cards only when it starts, and starting it again would end every open stream."""
    sounddevice = load()
    with _lock:
        if not _streams:
            for step in (sounddevice._terminate, sounddevice._initialize):
                with suppress(sounddevice.PortAudioError):
                    step()
