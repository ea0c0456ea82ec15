"""The `adaptive` command. Each command parses, calls one function and shows the result.

Heavy libraries are imported inside the commands, so that `--help` answers at once.
"""

import io
import sys
from typing import Annotated

import typer

from adaptive.cli import (
    analyse,
    barrier,
    check,
    checking,
    cluster,
    diary,
    qualify,
    report,
    simulate,
    start,
    study,
    tokens,
    trial,
    website,
)
from adaptive.cli.terminal import complain
from adaptive.errors import InputError
from adaptive.version import __version__

app = typer.Typer(
    help="Bayesian response-adaptive dose-finding trials. New here? Run: adaptive demo",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,  # its tracebacks could show unblinded data
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(start.demo)
app.command()(start.init)
app.command()(analyse.analyse)
app.command()(check.check)
app.command()(checking.validate)
app.command()(checking.sensitivity)
app.command()(checking.agreement)
app.command()(simulate.simulate)
app.command()(simulate.replay)
app.command()(study.study)
app.command()(study.calibrate)
app.command()(study.sample_size)
app.command()(report.report)
app.add_typer(trial.app, name="trial")
app.command()(website.serve)
app.add_typer(website.accounts, name="account")
app.add_typer(tokens.app, name="token")
app.command()(qualify.qualify)
app.add_typer(diary.app, name="diary")
app.add_typer(cluster.app, name="cluster")
app.add_typer(barrier.app, name="barrier")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"adaptive-dose-finding {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


def main() -> None:
    """Run a command; bad input ends with a message and status 2."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a console may lack some of the characters
    try:
        app(prog_name="adaptive")
    except InputError as error:
        complain(str(error))
        sys.exit(2)
