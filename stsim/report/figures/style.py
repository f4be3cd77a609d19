"""The look of series, panels and legends."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas
    from matplotlib.figure import FigureBase

GREY = "#777777"
CHARACTERS_PER_INCH = 15.5

# Okabe and Ito's colours, which colour-blind readers can tell apart; markers do so in print.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^DvPX"
_DASHES = ("-", "--", ":", "-.")


def look(index: int, **changes: Any) -> dict[str, Any]:
    """The colour, marker and dashes of a series."""
    turn, place = divmod(index, len(_COLOURS))
    return {
        "color": _COLOURS[place],
        "marker": _MARKERS[place],
        "linestyle": _DASHES[(turn + place) % len(_DASHES)],
    } | changes


def shade(index: int, count: int) -> Any:
    """The colour of one of some series in order, which cannot be taken for a method's."""
    from matplotlib import colormaps

    return colormaps["plasma"](0.8 * index / max(count - 1, 1))


def panels(
    canvas: "Canvas", count: int, across: int = 3, height: float = 1.9, **options: Any
) -> list["Axes"]:
    """Rows of `count` axes in all, with the figure made tall enough for them."""
    across = min(across, count)
    down = math.ceil(count / across)
    canvas.set_figheight(0.6 + height * down)
    return canvas.subplots(down, across, squeeze=False, **options).ravel().tolist()


def legend(
    canvas: "FigureBase", axes: Sequence["Axes"], title: str = "", order: Sequence[str] = ()
) -> None:
    """One legend above the panels, with each label once, and those of `order` first."""
    found: dict[str, Any] = dict.fromkeys(order)
    for ax in axes:
        # Matplotlib's own search would hide a user's label that starts with an underscore.
        artists = (*ax.lines, *ax.collections)
        found |= {
            str(x.get_label()): x for x in artists if not str(x.get_label()).startswith("_child")
        }
    found = {label: artist for label, artist in found.items() if label and artist}
    if found:
        room = CHARACTERS_PER_INCH * canvas.bbox.width / canvas.dpi  # type: ignore[attr-defined]
        across = max(1, int(room // (sum(map(len, found)) / len(found) + 5)))
        across = math.ceil(len(found) / math.ceil(len(found) / across))
        spacing: Any = {"handlelength": 1.6, "handletextpad": 0.4, "columnspacing": 1.0}
        place: Any = {"loc": "outside upper center", "ncols": across, "title": title or None}
        canvas.legend(list(found.values()), list(found), **spacing, **place)


def wrapped(text: str, inches: float) -> str:
    """A text, broken after commas where it is too wide."""
    lines: list[str] = []
    for part in text.split(", "):
        if lines and len(lines[-1]) + len(part) < CHARACTERS_PER_INCH * inches:
            lines[-1] += f", {part}"
        else:
            lines.append(part)
    return ",\n".join(lines)
