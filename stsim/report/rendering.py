"""Figures as PNG and PDF files, in the house style."""

import warnings
from collections.abc import Sequence
from io import BytesIO
from typing import Any

from stsim.report.document import Figure

WIDTH = 6.5  # inches: the text width of most journals

_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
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


def render(figure: Figure) -> dict[str, bytes]:
    """A figure as PNG and as PDF."""
    import matplotlib.style
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure as Canvas

    png = BytesIO()
    pdf = BytesIO()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas = Canvas(figsize=(WIDTH, 3), dpi=200, layout="constrained")
        agg = FigureCanvasAgg(canvas)
        figure.draw(canvas)
        agg.print_png(png, metadata={"Software": None})
        canvas.set_layout_engine(None)  # keep the layout just found; solving it is the slow part
        canvas.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return {"png": png.getvalue(), "pdf": pdf.getvalue()}


def render_all(figures: Sequence[Figure]) -> list[dict[str, bytes]]:
    """Each figure as PNG and as PDF."""
    return [render(figure) for figure in figures]
