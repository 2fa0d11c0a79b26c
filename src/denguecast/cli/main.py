"""The `denguecast` command. Each subcommand is the `command` of the module of its name."""

import atexit
import gc
import importlib
import io
import logging
import sys
from functools import cache
from pathlib import Path
from typing import Any

import click

from denguecast._util.errors import InputError, suggest
from denguecast.cli.inputs import guarded

_BAD_INPUT = 2
_INTERRUPTED = 130


@cache
def _command(name: str) -> click.Command:
    command = importlib.import_module(f"denguecast.cli.commands.{name}").command
    command.callback = guarded(command.callback)
    return command


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        folder = Path(__file__).with_name("commands")
        return sorted(path.stem for path in folder.glob("[a-z]*.py"))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        names = self.list_commands(ctx)
        if cmd_name not in names:
            raise click.UsageError(f"No command {cmd_name!r}. {suggest(cmd_name, names)}")
        return _command(cmd_name)

    def invoke(self, ctx: click.Context) -> Any:
        logger = logging.getLogger("denguecast")
        handler, level = _Notes(), logger.level
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
        try:
            return super().invoke(ctx)
        except InputError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(_BAD_INPUT)
        except KeyboardInterrupt:
            click.echo("Interrupted. Earlier results are unchanged.", err=True)
            ctx.exit(_INTERRUPTED)
        finally:
            logger.removeHandler(handler)
            logger.setLevel(level)


class _Notes(logging.Handler):
    """Each message is printed once, however many steps of a command raise it."""

    def __init__(self) -> None:
        super().__init__()
        self._printed: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() in self._printed:
            return
        self._printed.add(record.getMessage())
        # sys.stderr is looked up now, because a progress bar redirects it to print above itself.
        if record.levelno >= logging.WARNING:
            click.secho(f"WARNING: {record.getMessage()}", file=sys.stderr, fg="yellow", bold=True)
        else:
            click.echo(record.getMessage(), file=sys.stderr)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="denguecast")
def main() -> None:
    """Bayesian inference and forecasting with ODE models of dengue.

    \b
    Example:
      denguecast run cases.csv --population 500000 --out results
    """
    # Windows gives a redirect its code page, which lacks most names. Our tables are UTF-8 anyway.
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    gc.set_threshold(100_000, 50)  # sweeping often takes a tenth of importing and of compiling
    atexit.register(gc.freeze)  # or Python spends half a second sweeping the libraries as it exits
