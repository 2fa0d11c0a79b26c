import io
import sys
from pathlib import Path
from typing import Any

import click

from denguecast.cli import options
from denguecast.cli.assumptions import Assumed, assumption_options

_PATH = click.Path(path_type=Path)


@click.group("chap")
def command() -> None:
    """The forecast as an external model of DHIS2's CHAP, which calls train and predict.

    \b
    Example:
      denguecast chap init my_model
      chap eval --model-name ./my_model --dataset-csv data.csv --output-file eval.nc
    """
    # CHAP decodes our messages as UTF-8 or in its own locale, by version. Only ASCII suits both.
    if isinstance(sys.stderr, io.TextIOWrapper) and not sys.stderr.isatty():
        sys.stderr.reconfigure(encoding="ascii", errors="backslashreplace")


@command.command()
@click.argument("folder", type=_PATH)
@options.incomplete
@options.seed
@assumption_options
def init(folder: Path, assumed: Assumed, **choices: Any) -> None:
    """Write the FOLDER that CHAP takes as a model.

    \b
    Example:
      denguecast chap init my_model --covariate mean_temperature:1
    """
    from denguecast.forecasting.export.chap import write_chap_model

    write_chap_model(folder, assumed.build(), **choices)


@command.command()
@click.argument("data", type=_PATH)
@click.argument("model", type=_PATH)
@click.option("--settings", type=_PATH, help="The denguecast.json that init wrote.")
def train(data: Path, model: Path, settings: Path | None) -> None:
    """Check DATA, and write the MODEL file that predict reads.

    \b
    Example:
      denguecast chap train training_data.csv model
    """
    from denguecast.forecasting.export.chap import chap_train

    chap_train(data, model, settings=settings)


@command.command()
@click.argument("model", type=_PATH)
@click.argument("historic", type=_PATH)
@click.argument("future", type=_PATH)
@click.argument("out", type=_PATH)
def predict(**paths: Path) -> None:
    """Filter HISTORIC, and write samples for the rows of FUTURE to OUT.

    \b
    Example:
      denguecast chap predict model historic.csv future.csv predictions.csv
    """
    from denguecast.forecasting.export.chap import chap_predict

    chap_predict(**paths)
