"""How results show themselves in a notebook."""

import html
import importlib
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def html_view(title: str, *parts: "pd.DataFrame | str", warnings: Iterable[object] = ()) -> str:
    """The warnings come first. Text keeps its layout, and is never taken for markup."""
    blocks = [f"<p><strong>{html.escape(title)}</strong></p>"]
    blocks += [f'<p style="color: #d55e00">Warning: {html.escape(str(w))}</p>' for w in warnings]
    for part in parts:
        if isinstance(part, str):
            blocks.append(f'<pre style="white-space: pre-wrap">{html.escape(part)}</pre>')
        else:
            blocks.append(part.to_html(index=False, border=0, max_rows=30, float_format=_number))
    return f"<div>{''.join(blocks)}</div>"


def short_repr(kind: str, about: str, warnings: Iterable[object] = ()) -> str:
    count = len(list(warnings))
    return f"<{kind}: {about}" + (f"; {count} warning{'s' * (count > 1)}>" if count else ">")


def figure_of(result: object, function: str, **options: Any) -> "Figure":
    """Draw with a `module.function` of the report's figures, which no result may depend on."""
    module, _, name = function.partition(".")
    figures = importlib.import_module(f"denguecast.report.figures.{module}")
    return getattr(figures, name)(result, **options)


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
