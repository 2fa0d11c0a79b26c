"""ArviZ's checks of the MCMC, sized for a phone and in the reader's language."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from denguecast.report.figures import style
from denguecast.report.figures.estimates import stamp
from denguecast.report.language import Words

_COLOURS = (style.BLUE, style.RED, style.SKY, style.INK)
_REPLICAS, _SIMULATIONS = 30, 400


def sampler_figures(
    posterior: xr.DataTree, names: Sequence[str], words: Words
) -> Iterator[tuple[str, Figure]]:
    """Each figure with its name. They show the unknowns in `names`, because ArviZ is slow."""
    for draw in (_trace, _rank, _energy, _prior_posterior, _predictive):
        settings: Any = {"axes.prop_cycle": plt.cycler(color=_COLOURS), "axes.titlesize": 10}
        with plt.ioff(), plt.rc_context(settings), warnings.catch_warnings():
            # ArviZ calls what xarray has deprecated, and remarks on poor chains, as the page does.
            warnings.simplefilter("ignore")
            figure = draw(posterior, list(names), words)
        stamp(figure, [posterior], words)
        yield draw.__name__.lstrip("_"), figure


def _trace(posterior: xr.DataTree, names: list[str], words: Words) -> Figure:
    lines = {"trace": {"linewidth": 0.4, "alpha": 0.8}}
    plot = az.plot_trace(posterior, var_names=names, visuals=lines, **_layout())
    return _dressed(plot, words, words("axis.draw"), "", _chains(posterior, words))


def _rank(posterior: xr.DataTree, names: list[str], words: Words) -> Figure:
    """One chain's envelope is far quicker to simulate, and for four nearly that of them all."""
    plot = az.plot_rank(
        posterior,
        var_names=names,
        method="envelope",
        envelope_prob=0.95,
        stats={"ecdf_pit": {"n_simulations": _SIMULATIONS, "n_chains": 1}},
        visuals={"remove_axis": False},
        **_layout(),
    )
    return _dressed(
        plot, words, words("axis.rank"), words("axis.ecdf_gap"), _chains(posterior, words)
    )


def _energy(posterior: xr.DataTree, names: list[str], words: Words) -> Figure:
    plot = az.plot_energy(posterior, show_bfmi=False, visuals={"legend": False}, **_layout(1))
    entries = [words("label.marginal"), words("label.transition")]
    return _dressed(plot, words, words("axis.energy"), words("axis.density"), entries)


def _prior_posterior(posterior: xr.DataTree, names: list[str], words: Words) -> Figure:
    few = xr.DataTree.from_dict({g: posterior[g].dataset[names] for g in ("prior", "posterior")})
    plot = az.plot_prior_posterior(few, **_layout())
    entries = [words("label.prior"), words("label.posterior")]
    return _dressed(plot, words, words("axis.value"), words("axis.density"), entries)


def _predictive(posterior: xr.DataTree, names: list[str], words: Words) -> Figure:
    """On the log scale, where a rare huge replica does not hide the rest."""
    seen = np.isfinite(posterior["observed_data"]["cases"].to_numpy())
    logs = {
        group: posterior[group].dataset[["cases"]].isel(date=seen).map(np.log1p)
        for group in ("posterior_predictive", "observed_data")
    }
    plot = az.plot_ppc_dist(
        xr.DataTree.from_dict(logs),
        kind="ecdf",
        num_samples=_REPLICAS,
        visuals={"title": False, "observed_dist": {"color": style.INK}, "remove_axis": False},
        **_layout(1),
    )
    entries = {words("label.replicas"): style.BLUE, words("label.reported"): style.INK}
    figure = _dressed(
        plot, words, words("axis.log_cases").replace("\n", " "), words("axis.ecdf"), entries
    )
    axes = figure.axes[0]
    low, high = np.expm1(axes.get_xlim())
    steps = (1, 2, 5) if high < 100 * (max(low, 0) + 1) else (1,)
    marks = [0, *(step * 10**power for power in range(10) for step in steps)]
    axes.set_xticks(np.log1p([mark for mark in marks if low <= mark <= high]))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: words.number(np.expm1(x))))
    return figure


def _layout(columns: int = 2) -> dict[str, Any]:
    size = {"figsize": (style.NARROW, 3.9 if columns > 1 else 3.0), "layout": "constrained"}
    wrap = {"col_wrap": columns} if columns > 1 else {}
    return {"backend": "matplotlib", "figure_kwargs": size, **wrap}


def _chains(posterior: xr.DataTree, words: Words) -> list[str]:
    return [
        words("label.chain", number=n + 1) for n in range(posterior["posterior"].sizes["chain"])
    ]


def _dressed(
    plot: Any, words: Words, across: str, upwards: str, entries: list[str] | dict[str, str]
) -> Figure:
    """ArviZ's figure with our labels. `entries` name the colours, by default in ArviZ's order."""
    figure = plot.viz["figure"].item()
    plt.close(figure)
    for axes in figure.axes:
        style.tidy(axes)
        spec = axes.get_subplotspec()
        axes.set_xlabel(across if spec.is_last_row() else "", fontsize=9.5)
        axes.set_ylabel(upwards if spec.is_first_col() else "", fontsize=9.5)
        axes.title.set_fontsize(10)
        axes.locator_params(nbins=4)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(style.numbers(words))
    colours = entries if isinstance(entries, dict) else dict(zip(entries, _COLOURS, strict=False))
    for label, colour in colours.items():
        figure.axes[0].add_line(Line2D([], [], color=colour, label=label))
    style.add_legend(figure)
    return figure
