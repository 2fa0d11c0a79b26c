"""The tables of the page, with every cell as text in the reader's language."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from denguecast.forecasting.alerts.channel import FEWEST_YEARS
from denguecast.report.answers import overall_skill
from denguecast.report.estimates import method_of, model_of, quantiles, settings_of
from denguecast.report.figures.forecast import forecast_quantiles
from denguecast.report.folder import Run
from denguecast.report.html.templating import Table
from denguecast.report.language import Words
from denguecast.results.comparison import measure
from denguecast.results.datatree import cases_of

_SHOWN_SPANS = 4


def forecast_table(run: Run, words: Words) -> Table:
    ahead = forecast_quantiles(run)
    columns = {
        "period": map(words.period, ahead.index),
        "median": map(words.number, ahead[0.5]),
        "band50": (words.span(*ends) for ends in ahead[[0.25, 0.75]].values),
        "band90": (words.span(*ends) for ends in ahead[[0.05, 0.95]].values),
    }
    if run.alerts["threshold"].isna().all():
        note = words("note.no_channel", years=FEWEST_YEARS)
    else:
        columns["threshold"] = map(words.number, np.floor(run.alerts["threshold"]))
        columns["crossing"] = map(words.chance, run.alerts["p_crossing"])
        note = words("note.channel", years=run.alerts["years"].min())
    rows = list(zip(*columns.values(), strict=True))
    return Table("forecast", _head(words, *columns), rows, note)


def doubts_table(run: Run, words: Words) -> Table:
    rows = [
        (
            words.period(pd.Timestamp(doubt["date"])),
            words.number(doubt["cases"]),
            words(f"doubt.{doubt['kind']}"),
            words.chance(doubt["probability"]),
        )
        for doubt in reversed(run.doubts)
    ]
    head = _head(words, "period", "count", "doubt", "probability")
    return Table("doubts", head, rows, words("note.doubts"), is_text=True)


def skill_table(run: Run, skill: pd.DataFrame, words: Words) -> Table:
    rows = [
        (
            words.get(f"rival.{method}", str(method)),
            words.number(row["relative_wis"], 2),
            words.rounded(row["mae"]),
            words.percent(row["coverage_90"]),
        )
        for method, row in overall_skill(skill).iterrows()
    ]
    start = words.period(pd.Timestamp(run.record["skill_start"]))
    note = words("note.skill", count=skill["scored"].max(), start=start)
    return Table("skill", _head(words, "method", "relative_wis", "mae", "coverage"), rows, note)


def comparison_table(run: Run, comparison: pd.DataFrame, words: Words) -> Table:
    rows = [
        (
            words.get(f"quantity.{row['quantity']}", row["quantity"]),
            words("word.yes" if row["agrees"] else "word.no"),
            *(words.number(row[name], 2) for name in ("distance", "sd_ratio", "wasserstein")),
            words.percent(row["interval_overlap"]),
        )
        for _, row in comparison.iterrows()
    ]
    seconds = (r.attrs["seconds"] + r.attrs.get("smoother_seconds", 0) for r in run.results)
    fast, exact = (words.rounded(value, 2) for value in seconds)
    notes = [words("note.comparison", filter=fast, mcmc=exact)]
    for quantity, gaps in measure(*run.results).items():
        if spans := gaps.apart():
            dates = ["\N{EN DASH}".join(dict.fromkeys(map(words.period, span))) for span in spans]
            latest = "; ".join(
                ["\N{HORIZONTAL ELLIPSIS}"] * (len(dates) > _SHOWN_SPANS) + dates[-_SHOWN_SPANS:]
            )
            name = words.get(f"quantity.{quantity}", quantity)
            notes.append(words("note.apart", quantity=name, dates=latest))
    head = _head(words, "quantity", "agrees", "distance", "sd_ratio", "wasserstein", "overlap")
    return Table("comparison", head, rows, " ".join(notes))


def methods_table(run: Run, words: Words) -> Table:
    """Each method's own forecast, with ArviZ's equal-tailed intervals."""
    from arviz_stats import eti  # slow to import, and only a run with the MCMC needs it

    ahead = forecast_quantiles(run)
    columns = {words("method.own"): ahead[[0.5, 0.05, 0.95]].to_numpy()}
    for result in run.results:
        draws = result["predictions"].dataset["cases"]
        ends = eti(draws, prob=0.9).transpose("date", ...)
        columns[words(f"method.{method_of(result)}")] = np.column_stack(
            [quantiles(draws, 0.5), ends]
        )
    cells = (
        [f"{words.number(median)} ({words.span(low, high)})" for median, low, high in column]
        for column in columns.values()
    )
    rows = list(zip(map(words.period, ahead.index), *cells, strict=True))
    return Table("methods", [words("column.period"), *columns], rows, words("note.methods"))


def published_table(filtered: xr.DataTree, words: Words) -> Table:
    statistics = json.loads(filtered["innovations"].attrs["statistics"])
    rows = [(words.get(f"error.{n}", n), words.rounded(value)) for n, value in statistics.items()]
    return Table("published", (), rows, words("note.published"))


def diagnostics_table(posterior: xr.DataTree, words: Words) -> Table:
    found = json.loads(posterior.attrs["diagnostics"])
    values = {
        "rhat": f"{words.number(found['rhat'], 3)} ({found['rhat_of']})",
        "ess": f"{words.number(found['ess_bulk'])} ({found['ess_bulk_of']})",
        "divergences": f"{words.number(found['divergences'])} / {words.number(found['draws'])}",
    }
    rows = [(words(f"check.{n}"), value, words(f"check.{n}_aim")) for n, value in values.items()]
    return Table("diagnostics", _head(words, "check", "found", "aim"), rows)


def assumptions_table(run: Run, words: Words) -> Table:
    main = run.results[-1]
    settings, cases = settings_of(main), cases_of(main)
    values = {
        "model": model_of(main).name,
        "population": words.number(main.attrs["population"]),
        "counts": words(
            "assumed.counted",
            count=words.number(len(cases)),
            missing=words.number(np.isnan(run.channel["cases"][: len(cases)]).sum()),
            total=words.number(run.channel["cases"].sum()),
        ),
        "incomplete": words.number(run.record["incomplete"]),
        "late": words.number(run.record["late_reports"]) if run.record["late_reports"] else "",
        "likelihood": words.get(f"likelihood.{settings.get('likelihood')}", ""),
        "covariates": ", ".join(settings.get("covariates", ())),
        "observe": settings.get("observe"),
        "fixed": ", ".join(
            f"{n} = {words.rounded(v)}" for n, v in settings.get("fixed", {}).items()
        ),
        "members": words.number(settings_of(run.filtered)["members"]),
        "seed": str(main.attrs["seed"]),
    }
    rows = [(words(f"assumed.{name}"), value) for name, value in values.items() if value]
    return Table("assumptions", (), rows, is_text=True)


def unknowns_table(result: xr.DataTree, words: Words) -> Table:
    meanings, rows = model_of(result).meanings, []
    for name, row in result["information"].dataset.to_dataframe().iterrows():
        low, median, high = map(
            words.rounded, quantiles(result["posterior"][name], [0.05, 0.5, 0.95])
        )
        span = words("word.span", low=low, high=high).replace(" ", "\N{NO-BREAK SPACE}")
        meaning = words.get(f"meaning.{name}", meanings.get(str(name), ""))
        rows.append(
            (
                f"{name}: {meaning}" if meaning else str(name),
                words.prior(row["prior"]),
                f"{median} ({span})",
                words("word.data" if row["informed"] else "word.prior"),
            )
        )
    head = _head(words, "unknown", "prior", "estimate", "source")
    return Table("unknowns", head, rows, words("note.unknowns"), is_text=True)


def constants_table(result: xr.DataTree, words: Words) -> Table:
    model, estimated = model_of(result), set(result["posterior"].data_vars)
    rows = [
        (name, words.rounded(model.values[name], 4), words.meaning(model.meanings.get(name, "")))
        for name in model.constants
        if name not in {*estimated, *model.covariates, model.population, model.reporting}
    ]
    note = words("note.constants", unit=words(f"unit.{model.time_unit}"))
    return Table(
        "constants", _head(words, "constant", "value", "meaning"), rows, note, is_text=True
    )


def _head(words: Words, *names: str) -> list[str]:
    return [words(f"column.{name}") for name in names]
