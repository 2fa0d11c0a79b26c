"""report.html: one file that needs nothing else."""

from typing import Any, NamedTuple

import xarray as xr
from matplotlib.figure import Figure

from denguecast.data.cases import PERIODS_PER_YEAR
from denguecast.report.estimates import method_of, model_of, parameter_paths, rt_form, settings_of
from denguecast.report.figures import estimates as figures
from denguecast.report.figures.forecast import plot_forecast, skill_figure
from denguecast.report.figures.season import season_figure
from denguecast.report.folder import Run, first_screen_of
from denguecast.report.html import tables
from denguecast.report.html.embedding import Picture, picture
from denguecast.report.html.templating import TEMPLATES, Table
from denguecast.report.language import Words
from denguecast.report.season import season_sentence
from denguecast.results.datatree import cases_of, warnings_of

_CHECKED = ("transmission_sd", "observation_sd", "transmission_level", "rho", "transmission_memory")

# A paragraph, a figure, a table, or a list of those to set side by side.
type Block = str | Picture | Table | list[Any]


class Section(NamedTuple):
    name: str
    blocks: list[Block]


def render_page(run: Run, words: Words) -> str:
    cases, build = cases_of(run.filtered), _Sections(run, words)
    first = first_screen_of(run, words.lang)
    parts = (
        build.forecast,
        build.season,
        build.fit,
        build.skill,
        build.methods,
        build.filter,
        build.sampler,
        build.assumed,
    )
    return TEMPLATES.get_template("report.html").render(
        words=words,
        title=words("page.title", region=cases.region),
        lead=words(
            "page.lead",
            first=words.period(cases.dates[0]),
            last=words.period(cases.dates[-1]),
            population=words.number(cases.population or 0),
        ),
        simulated=run.filtered.attrs.get("simulated"),
        failures=first.failures,
        answers=first.answers,
        cautions=first.cautions,
        sections=[Section(part.__name__, blocks) for part in parts if (blocks := part())],
        record=run.record,
        version=run.record["denguecast_version"],
        model=run.results[-1].attrs["model"],
    )


class _Sections:
    """Each public method gives the blocks of the section of its name."""

    def __init__(self, run: Run, words: Words) -> None:
        self._run, self._words = run, words
        self._is_preset = method_of(run.filtered) == "preset"

    def forecast(self) -> list[Block]:
        run, words = self._run, self._words
        channel = ["channel"] if run.channel["threshold"].notna().any() else []
        figure = plot_forecast(run, lang=words.lang)
        table = tables.forecast_table(run, words)
        return [self._picture("forecast", figure, *channel), table, words("text.levels")]

    def season(self) -> list[Block]:
        run, words = self._run, self._words
        if run.season_periods is None:  # the first release stored none
            return []
        summary = run.record["season"]
        return [
            season_sentence(summary, words),
            *(
                words.stored("warning", w)
                for w in summary["warnings"]
                if w not in run.record["warnings"]
            ),
            self._picture("season", season_figure(run, run.season_periods, words)),
        ]

    def fit(self) -> list[Block]:
        words = self._words
        result = self._run.results[-1] if self._is_preset else self._run.filtered
        form, _ = rt_form(model_of(result))
        jumps = [words.stored("warning", w) for w in warnings_of(result) if w["code"] == "jump"]
        return [
            *([words("text.preset_fit")] if method_of(result) == "preset" else []),
            self._picture("fit", figures.history_figure(result, "expected_cases", words)),
            self._picture("rt", figures.history_figure(result, "Rt", words), f"rt_{form}"),
            *([tables.doubts_table(self._run, words)] if self._run.doubts else jumps),
        ]

    def skill(self) -> list[Block]:
        run, words = self._run, self._words
        if run.skill is None:
            return [words("text.no_skill")]
        figure = skill_figure(run, run.skill, words)
        return [[self._picture("skill", figure), tables.skill_table(run, run.skill, words)]]

    def methods(self) -> list[Block]:
        run, words = self._run, self._words
        if run.posterior is None or run.comparison is None:
            return [words("text.no_mcmc")]
        last = 2 * PERIODS_PER_YEAR[words.frequency]
        forecasts: Block = tables.methods_table(run, words)
        if not self._is_preset:
            figure = figures.unknowns_figure(run.results, _checked(run.posterior), words)
            forecasts = [self._picture("unknowns", figure), forecasts]
        return [
            words("text.other_model" if self._is_preset else "text.methods"),
            self._picture("methods", figures.plot_paths(run.results, last=last, lang=words.lang)),
            tables.comparison_table(run, run.comparison, words),
            forecasts,
        ]

    def filter(self) -> list[Block]:
        result, words = self._run.filtered, self._words
        prior = next((r["prior"].dataset for r in self._run.results if "prior" in r.children), None)
        kind = "published" if self._is_preset else "default"
        free = figures.assimilation_figure(result, prior, words)
        paths = figures.plot_paths(result, parameter_paths(result), lang=words.lang)
        return [
            self._picture("assimilation", free, f"assimilation_{kind}"),
            self._picture("innovations", figures.plot_innovations(result, lang=words.lang)),
            *([tables.published_table(result, words)] if self._is_preset else []),
            self._picture("parameters", paths, f"parameters_{kind}"),
        ]

    def sampler(self) -> list[Block]:
        posterior, words = self._run.posterior, self._words
        if posterior is None:
            return []
        from denguecast.report.figures.sampler import sampler_figures  # ArviZ is slow to import

        drawn = sampler_figures(posterior, _checked(posterior), words)
        pictures = [self._picture(name, figure) for name, figure in drawn]
        return [tables.diagnostics_table(posterior, words), pictures]

    def assumed(self) -> list[Block]:
        main, words = self._run.results[-1], self._words
        blocks: list[Block] = [tables.assumptions_table(self._run, words)]
        if "information" in main.children:
            table = main["information"].dataset.to_dataframe()
            names = ", ".join(table.index[~table["informed"]])
            blocks += [
                words("text.uninformed", names=names) if names else words("text.informed"),
                tables.unknowns_table(main, words),
            ]
        return [*blocks, tables.constants_table(main, words)]

    def _picture(self, name: str, figure: Figure, *more: str) -> Picture:
        caption = " ".join(self._words(f"caption.{key}") for key in (name, *more))
        return picture(name, figure, self._words(f"figure.{name}"), caption)


def _checked(posterior: xr.DataTree) -> list[str]:
    """The four unknowns that the checks show. A reporting rate that the user set is not one."""
    return [name for name in _CHECKED if name in settings_of(posterior)["priors"]][:4]
