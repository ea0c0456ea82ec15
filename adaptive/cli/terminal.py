"""What commands show. Results go to standard output; progress and errors to standard error."""

import json
import os
import re
import shlex
import shutil
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import Console
    from rich.progress import Progress

    from adaptive.reporting.formats import TextTable

_WIDEST_TEXT = 100
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def _console(stderr: bool = False) -> "Console":
    """Markup is off: square brackets in a user's text are text."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def _printable(text: str) -> str:
    return _CONTROL_CHARACTERS.sub("?", text)


def say(text: str, style: str = "") -> None:
    """A paragraph, wrapped, with a blank line after it."""
    console = _console()
    console.print(_printable(text), style=style, width=min(console.width, _WIDEST_TEXT), end="\n\n")


def say_unwrapped(text: str) -> None:
    """Lines with paths or commands in them, which must stay whole to be copied."""
    print(_printable(text), flush=True)


def warn(notes: Iterable[str], cautions: Collection[str] = ()) -> None:
    """Things that the reader of a result should know. Those among `cautions` put it in doubt, and come last."""
    for note in sorted(notes, key=cautions.__contains__):
        say(*((f"Warning: {note}", "bold red") if note in cautions else (f"Note: {note}", "yellow")))


def say_saved(*paths: Path | None) -> None:
    """Name the files that were asked for."""
    for path in filter(None, paths):
        say_unwrapped(f"Saved {path}")


def show_files(files: Iterable[Path], as_json: bool, *named: Path | None) -> None:
    """All the files that were written as JSON, or else those that the user named."""
    if as_json:
        show_json({"files": list(map(str, files))})
    else:
        say_saved(*named)


def show_starter(files: Iterable[Path], as_json: bool, lead: str, *command: str | Path) -> None:
    """Files to start from, and the command to run on them."""
    if as_json:
        show_files(files, as_json)
        return
    say_unwrapped("\n  ".join(["Wrote:", *map(str, files)]))
    say_unwrapped(f"\n{lead}\n  {program()} {shlex.join(map(str, command))}")


def program() -> str:
    """How to type this command again: by name if it is on the PATH, else by its path."""
    if shutil.which("adaptive") or Path(sys.argv[0]).stem != "adaptive":
        return "adaptive"
    return shlex.quote(min(os.path.relpath(sys.argv[0]), sys.argv[0], key=len))


def complain(message: str, kind: str = "Error") -> None:
    """On standard error, where it is seen even beside JSON."""
    print(f"{kind}: {_printable(message)}", file=sys.stderr)


def is_attended() -> bool:
    """Whether a person is there to answer. A script that redirects input or output is never asked."""
    return all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout))


def ask(question: str, points: Iterable[str]) -> None:
    """Show the points, if there are any, and end the command with status 1 unless the answer is yes."""
    import typer

    if lines := [f"  - {point}" for point in points]:
        say_unwrapped("\n".join(lines))
        if not typer.confirm(_printable(question)):
            say_unwrapped("Nothing was done.")
            raise typer.Exit(1)


def show_json(value: Any) -> None:
    """One object, and never NaN."""
    print(json.dumps(value, allow_nan=False, indent=2))


def show_tables(*tables: "TextTable") -> None:
    """A table wider than the terminal runs over rather than losing digits."""
    from rich import box
    from rich.table import Table

    for table in tables:
        drawn = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for place, header in enumerate(table.header):
            drawn.add_column(_printable(header), justify="left" if place < table.labels else "right")
        for row in table.rows:
            drawn.add_row(*map(_printable, row))
        console = _console()
        console.print(_printable(table.title), style="bold", soft_wrap=True)
        console.width = 10_000
        console.print(drawn)
        if table.note:
            say(table.note, "dim")
        else:
            print()


@cache
def announce_compilation() -> None:
    """Have the wait explained, should the engine need compiling."""
    from adaptive.compiled import on_first_compilation

    def announce(cached: bool) -> None:
        afterwards = "Later runs start at once." if cached else "Set NUMBA_CACHE_DIR to a writable folder to keep it."
        print(
            f"Compiling the engine for this machine, which takes about half a minute. {afterwards}",
            file=sys.stderr,
        )

    on_first_compilation(announce)


def announce_sampling() -> None:
    """PyMC's models are compiled in each run."""
    if sys.stderr.isatty():
        print("Models that need MCMC take up to a minute to compile and sample.", file=sys.stderr)


class ProgressBar:
    """Shows the time left, and counts the trials that were run."""

    def __init__(self, bar: "Progress") -> None:
        self.trials = self._shown = 0
        self._bar, self._task = bar, bar.add_task("Simulating", total=None)

    def __call__(self, done: int, total: int) -> None:
        if done == 0:  # a search has many rounds
            self._bar.reset(self._task, total=total)
            self._shown = 0
        self.trials += done - self._shown
        self._shown = done
        self._bar.update(self._task, completed=done, description="Simulating" if done < total else "Summarising")


@contextmanager
def progress_bar(out: Path | None = None, compiles: bool = True) -> Iterator[ProgressBar]:
    """The bar is drawn only where standard error is a terminal. `out` is where the work is kept, if it is."""
    from rich import progress

    if compiles:
        announce_compilation()
    console = _console(stderr=True)
    counts = "{task.completed:,.0f} trials"
    columns = ("{task.description}", progress.BarColumn(), counts, progress.TimeRemainingColumn(), "left")
    try:
        with progress.Progress(
            *columns, console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
        ) as bar:
            yield ProgressBar(bar)
    except KeyboardInterrupt:
        kept = f" Finished trials are kept in {out}, and the same command resumes." if out else ""
        print(f"Interrupted.{kept}", file=sys.stderr)
        sys.exit(130)
