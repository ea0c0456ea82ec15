"""adaptive demo and adaptive init"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from adaptive.cli import options as shared
from adaptive.cli.analyse import show_analysis
from adaptive.cli.terminal import program, progress_bar, say, say_unwrapped, show_json, show_starter, show_tables


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the figures go.")] = Path("adaptive-demo"),
    trials: shared.Trials = 10_000,
    jobs: shared.Jobs = None,
    json: shared.Json = False,
) -> None:
    """Simulate the DexFEM design and walk through one trial."""
    from adaptive.reporting import simulation_text as text
    from adaptive.reporting.demo import REHEARSAL, run_demo
    from adaptive.studies.export import case_records

    if not json:
        say(
            "DexFEM compares six doses of dexamethasone with placebo for heavy menstrual bleeding, in 100 women. "
            "Five times during the trial the randomisation moves toward the doses that teach most about the "
            "ED95. Every patient below is simulated."
        )
    with progress_bar() as progress:
        shown = run_demo(out, trials=trials, jobs=jobs, progress=progress)
    if json:
        show_json(
            {
                "results": case_records(shown.results, "scenario"),
                "files": list(map(str, (*shown.files, *shown.reports))),
            }
        )
        return
    show_tables(text.success_table(shown.results), text.patients_table(shown.results))
    say("The protocol reports 93.8% power for a largest benefit of 16 mL, without its curve, priors or threshold.")
    show_tables(text.replay_table(shown.replay))
    show_analysis(shown.replay.final)
    checked = shown.rehearsal
    say(
        f"The same trial was rehearsed through the live trial's commands, to patient {checked.allocations}. "
        + (checked.mismatch or "Its audit trail verifies: every allocation and adaptation was recomputed.")
    )
    say_unwrapped("\n  ".join(["Saved:", *map(str, shown.files)]))
    patients, design, live = (
        shlex.quote(str(out / name)) for name in ("simulated_patients.csv", "dexfem.toml", REHEARSAL)
    )
    commands = [f"analyse {patients} --design {design}", f"trial proposal {live} --user me", "init my-trial"]
    say_unwrapped("\n  ".join(["\nTry next:", *(f"{program()} {command}" for command in commands)]))
    say_unwrapped(
        "\n  ".join(["\nReports (the closed and the final one are drafts, without MCMC):", *map(str, shown.reports)])
    )


def init(
    folder: shared.NewFolder,
    kind: Annotated[str, typer.Option(help="Of the outcome: continuous, binary, count or time.")] = "continuous",
    gallery: Annotated[
        str | None, typer.Option("--from", metavar="NAME", help="A published design of the gallery, such as facts.")
    ] = None,
    json: shared.Json = False,
) -> None:
    """Write a commented design and scenario file to start from."""
    from adaptive.design.starter import init_project

    files = init_project(folder, kind=kind, gallery=gallery)
    show_starter(files, json, "Edit them, then run:", "simulate", *files[:2])
