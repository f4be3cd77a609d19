"""Figures as PNG and PDF files, in the house style."""

import atexit
import shutil
import tempfile
import warnings
from collections.abc import Sequence
from functools import cache
from io import BytesIO
from pathlib import Path
from typing import Any

from stsim.report.document import Figure
from stsim.report.sharing import shared_map

Formats = dict[str, bytes]
"""A figure's files by their suffix."""

_WHOLE_FONT = "DejaVu Sans"
_SMALL_FONT = "stsim Sans"
_USUAL_CHARACTERS = " –—−×≤≥²†…₀₁₂₃₄₅₆₇₈₉ΓΔΘΛΞΠΣΥΦΨΩαβγδεζηθικλμνξπρστυφχψω"
STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titley": 1.0,  # else each title searches for its place, whenever it is drawn
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.1,
    "lines.markersize": 3,
    "legend.frameon": False,
    "figure.labelsize": 8,
    "figure.titlesize": 8,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "text.parse_math": False,  # a user's dollar sign stays one
}


@cache
def _fonts() -> list[str]:
    """Matplotlib's font, preceded by its usual characters as a font of their own.

    Matplotlib parses a whole font again for each PDF, which would take a third of the time.
    """
    from fontTools import subset
    from matplotlib import font_manager

    options = subset.Options(layout_features=["kern"], glyph_names=True, notdef_outline=True)
    options.drop_tables += ["FFTM", "MATH"]
    font = subset.load_font(font_manager.findfont(_WHOLE_FONT), options)
    subsetter = subset.Subsetter(options)
    subsetter.populate(unicodes=[*range(32, 127), *map(ord, _USUAL_CHARACTERS)])
    subsetter.subset(font)
    for record in font["name"].names:
        if record.toUnicode() == _WHOLE_FONT:
            record.string = _SMALL_FONT
    try:
        folder = tempfile.mkdtemp(prefix="stsim-font-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        font.save(Path(folder, "small.ttf"))
    except OSError:
        return [_WHOLE_FONT]
    font_manager.fontManager.addfont(Path(folder, "small.ttf"))
    return [_SMALL_FONT, _WHOLE_FONT]


def _render(figure: Figure) -> Formats:
    import matplotlib.style
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure as Canvas

    png = BytesIO()
    pdf = BytesIO()
    style: Any = ["default", STYLE, {"font.family": _fonts()}]
    with matplotlib.style.context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas = Canvas(figsize=(figure.width, 3), dpi=200, layout="constrained")
        agg = FigureCanvasAgg(canvas)
        figure.draw(canvas)
        agg.print_png(png, metadata={"Software": None})
        canvas.set_layout_engine(None)  # keep the layout just found; solving it is the slow part
        canvas.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return {"png": png.getvalue(), "pdf": pdf.getvalue()}


def render_all(figures: Sequence[Figure], processes: int = 1) -> list[Formats]:
    """Each figure as PNG and as PDF, drawn by some `processes`."""
    if figures:
        _fonts()  # once, for all processes
    return shared_map(_render, figures, processes)
