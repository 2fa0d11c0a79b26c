"""The option that asks for a figure."""

from pathlib import Path

import click

from denguecast.cli.output import writable

_FORMATS = (".png", ".svg", ".pdf")


def _picture(ctx: click.Context, param: click.Parameter, path: Path | None) -> Path | None:
    if path is not None and path.suffix.lower() not in _FORMATS:
        raise click.BadParameter(f"end the name in {', '.join(_FORMATS)}.")
    return writable(ctx, param, path)


plot_out = click.option(
    "--plot",
    type=click.Path(path_type=Path),
    callback=_picture,
    help="Also draw the result in this PNG, SVG or PDF file.",
)
