"""Drawing in millimetres, from the top left corner."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

WIDTH_MM = 260.0  # ten seconds and a calibration pulse; it fits both A4 and US Letter on their sides
TALLEST_MM = 175.0  # of one drawing, so that it fits a page
MM_PER_INCH, POINTS_PER_MM = 25.4, 72 / 25.4
INK, FAINT = "#111111", "#5a6470"
LABEL_COLOURS = {"N": FAINT, "S": "#8e24aa", "V": "#c62828", "P": "#1565c0", "Q": FAINT}


@dataclass(frozen=True)
class Drawing:
    """A part of a report that is never split. `draw` is given a sheet, and where on it to begin."""

    height: float
    draw: Callable[["Sheet", float], None]


class Sheet:
    """x = 0 is the left edge of the content, which is centred."""

    def __init__(self, width: float, height: float) -> None:
        self.figure = Figure(figsize=(width / MM_PER_INCH, height / MM_PER_INCH))
        self._width, self._height, self._margin = width, height, (width - WIDTH_MM) / 2
        self.axes = self.area(-self._margin, 0, width, height)

    def chart(self, left: float, top: float, width: float, height: float) -> Axes:
        x, y = (left + self._margin) / self._width, 1 - (top + height) / self._height
        return self.figure.add_axes((x, y, width / self._width, height / self._height))

    def area(self, left: float, top: float, width: float, height: float) -> Axes:
        """Bare axes in the sheet's own millimetres, which cut off the lines that leave them."""
        axes = self.chart(left, top, width, height)
        axes.set(xlim=(left, left + width), ylim=(top + height, top))
        axes.set_axis_off()
        return axes

    def text(
        self, x: float, y: float, text: str, size: float = 8, room: float = WIDTH_MM, **style: Any
    ) -> float:
        """Write on the baseline `y`, cut short to `room`. Returns the width that it took."""
        font = FontProperties(size=size, weight=style.pop("weight", "normal"))
        text = printable(text)[: round(2 * room) + 2]  # no letter of the sizes in use is narrower than 0.5 mm
        while (width := _width(text, font)) > room and len(text) > 1:
            text = text[: min(int(len(text) * room / width), len(text) - 2)] + "…"
        place = (x + self._margin) / self._width, 1 - y / self._height
        style.setdefault("color", INK)
        self.figure.text(*place, text, fontproperties=font, **style)
        return width


def printable(text: str) -> str:
    """Names and markers come from files, and may hold anything."""
    return "".join(c if c.isprintable() else " " for c in text)


def _width(text: str, font: FontProperties) -> float:
    return text_to_path.get_text_width_height_descent(text, font, ismath=False)[0] / POINTS_PER_MM
