"""Options that several commands share."""

import click


def _assignments(
    ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]
) -> dict[str, str]:
    values = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise click.BadParameter(f"{text!r} is not NAME=VALUE, as in gamma_h=0.2.")
        values[name] = value
    return values


def _numbers(ctx: click.Context, param: click.Parameter, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of numbers, as in 7,28,91.") from None


set_values = click.option(
    "--set",
    "values",
    metavar="NAME=VALUE",
    multiple=True,
    callback=_assignments,
    help="Override a parameter or an initial state. Repeatable.",
)
times = click.option(
    "--times",
    metavar="T1,T2,...",
    required=True,
    callback=_numbers,
    help="Times in the model's unit; the start is time 0.",
)
seed = click.option(
    "--seed", type=click.IntRange(0, 2**32 - 1), default=1, show_default=True, help="Random seed."
)
preset = click.option("--preset", type=click.Choice(["sandoval"]), help="Run the published filter.")

horizon = click.option(
    "--horizon", type=int, default=4, show_default=True, help="Periods ahead, up to a year."
)
trend = click.option(
    "--trend",
    is_flag=True,
    help="Add the probability that the next four periods total more than the last four.",
)
chain_draws = click.option(
    "--draws",
    type=int,
    help="Draws in each chain. [default: 1000, and more if the diagnostics fail]",
)
incomplete = click.option(
    "--incomplete",
    type=click.IntRange(0),
    default=0,
    metavar="K",
    help="The last K periods still lack reports.",
)
