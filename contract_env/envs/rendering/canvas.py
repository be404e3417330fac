"""Drawing in pixels from the top left, on a Matplotlib figure that no window or global backend knows of."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

FONT = "DejaVu Sans"
INK, FAINT, RULE = "#1f2933", "#66727f", "#d5dae0"
POINTS_PER_INCH = 72
LETTER = 0.62
"""The usual width of a letter, over the font's size."""


@cache
def _glyphs() -> frozenset[int]:
    return frozenset(font_manager.get_font(font_manager.findfont(FONT)).get_charmap())


def drawable(text: str) -> bool:
    """Whether the font has all the letters."""
    return _glyphs().issuperset(map(ord, text))


class Canvas:
    def __init__(self, width: int, height: int) -> None:
        # Half a pixel more, so that rounding down cannot lose a row or a column.
        inches = (width + 0.5) / POINTS_PER_INCH, (height + 0.5) / POINTS_PER_INCH
        self._agg: Any = FigureCanvasAgg(Figure(inches, dpi=POINTS_PER_INCH, facecolor="white"))
        self._axes = self._agg.figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height, 0))
        self._axes.set_axis_off()

    def text(self, x: float, y: float, text: str, size: float = 13, color: str = INK, **style: Any) -> None:
        """`y` is the middle of the line. A letter that the font lacks becomes a question mark."""
        shown = "".join(letter if drawable(letter) else "?" for letter in text)
        style |= {"size": size, "color": color, "family": FONT, "parse_math": False}
        self._axes.text(x, y + 0.36 * size, shown, va="baseline", **style)

    def boxes(
        self, x: ArrayLike, y: ArrayLike, width: ArrayLike, height: ArrayLike, fill: str | Sequence[str]
    ) -> None:
        left, top, wide, high = np.broadcast_arrays(np.atleast_1d(x), y, width, height)
        corners = [(left, top), (left + wide, top), (left + wide, top + high), (left, top + high)]
        shapes: Any = np.transpose(np.rint(corners), (2, 0, 1))
        self._axes.add_collection(PolyCollection(shapes, facecolors=fill, linewidths=0), autolim=False)

    def dots(self, x: ArrayLike, y: ArrayLike, size: float, fill: str) -> None:
        self._axes.plot(x, y, "D", markersize=size, color=fill, mec=INK, mew=min(1, size / 8))

    def line(self, x: ArrayLike, y: ArrayLike, color: str, width: float = 1, **style: Any) -> None:
        self._axes.plot(x, y, color=color, linewidth=width, **style)

    def pixels(self) -> NDArray[np.uint8]:
        self._agg.draw()
        return np.array(np.asarray(self._agg.buffer_rgba())[:, :, :3])
