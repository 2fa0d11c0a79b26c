import click


@click.command("polynomial")
@click.argument("file", type=click.Path(readable=False))
@click.option("--degree", type=int, required=True, help="The highest power.")
@click.option("--temperature-column", metavar="NAME", help="[default: the first of two columns]")
@click.option("--rate-column", metavar="NAME", help="[default: the second of two columns]")
def command(
    file: str, degree: int, temperature_column: str | None, rate_column: str | None
) -> None:
    """Fit a rate's polynomial in temperature to laboratory points.

    It is printed as an expression in T, for a model file or --set.

    \b
    Example:
      denguecast polynomial egg_laying.csv --degree 4
    """
    from denguecast.inference.least_squares.points import read_points
    from denguecast.inference.least_squares.polynomial import fit_polynomial

    points = read_points(file, temperature_column, rate_column)
    click.echo(fit_polynomial(*points, degree=degree).expression())
