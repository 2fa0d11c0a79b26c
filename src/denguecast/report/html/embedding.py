"""Figures in the form that a self-contained page takes them."""

import base64
import io
from typing import Any, NamedTuple

from matplotlib import rc_context
from matplotlib.figure import Figure

from denguecast.report.figures import style

# Text stays text, which is smaller and sharper, and the same figure gives the same bytes.
_SVG: Any = {"svg.fonttype": "none", "svg.hashsalt": "denguecast"}
_MOST_POINTS, _DPI = 12_000, 170


class Picture(NamedTuple):
    """`narrow` and `wide` are data URLs. A figure that is narrow anyway has no wide form."""

    name: str
    title: str
    caption: str
    narrow: str
    wide: str | None


def picture(name: str, figure: Figure, title: str, caption: str) -> Picture:
    """A wide figure is drawn again for phones, because shrinking it would make its text tiny."""
    wide = None
    if figure.get_figwidth() > style.NARROW:
        wide = _data_url(figure)
        figure.set_figwidth(style.NARROW)
        style.add_legend(figure)
    return Picture(name, title, caption, _data_url(figure), wide)


def _data_url(figure: Figure) -> str:
    # Left to `savefig`, the layout would cost one more drawing of the whole figure.
    layout = figure.get_layout_engine()
    if layout:
        layout.execute(figure)
    figure.set_layout_engine(None)
    buffer = io.BytesIO()
    if sum(len(line.get_path()) for axes in figure.axes for line in axes.lines) > _MOST_POINTS:
        kind = "png"
        figure.savefig(buffer, format="png", dpi=_DPI)
    else:
        kind = "svg+xml"
        with rc_context(_SVG):
            figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    figure.set_layout_engine(layout)
    return f"data:image/{kind};base64,{base64.b64encode(buffer.getvalue()).decode()}"
