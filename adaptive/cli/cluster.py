"""adaptive cluster"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from adaptive.cli import options as shared
from adaptive.cli.reading import DataFile, reads_data
from adaptive.cli.terminal import (
    progress_bar,
    say,
    say_saved,
    say_unwrapped,
    show_json,
    show_starter,
    show_tables,
    warn,
)
from adaptive.errors import InputError
from adaptive.intake.options import ReadOptions

app = typer.Typer(help="Two-arm cluster-randomised trials: size, randomise and analyse.", no_args_is_help=True)

ClusterColumn = Annotated[str, typer.Option(metavar="COLUMN", help="The cluster's column.")]
Strata = Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="A stratum; always a category. Repeatable.")]


@app.command()
def example(folder: shared.NewFolder, seed: shared.DrawSeed = 1, json: shared.Json = False) -> None:
    """Write a plan in the shape of MENISCUS, with simulated data."""
    from adaptive.companions.cluster.example import init_cluster_example

    files = init_cluster_example(folder, seed=seed)
    show_starter(files, json, "The data are simulated. Try:", "cluster", "report", files[0], "--out", "cluster.html")


@app.command()
def power(
    size: Annotated[float, typer.Option(help="The harmonic mean of the clusters' sizes.")],
    icc: Annotated[float, typer.Option(help="The intracluster correlation, on the outcome's own scale.")],
    effect: Annotated[float, typer.Option(help="The difference of means, or of proportions.")],
    clusters: Annotated[int | None, typer.Option(help="In both arms together.")] = None,
    target: Annotated[float | None, typer.Option(metavar="POWER", help="Find the clusters for this power.")] = None,
    kind: Annotated[Literal["continuous", "binary"], typer.Option(help="Of outcome.")] = "continuous",
    sd: Annotated[float, typer.Option(help="The total SD; with 1, the effect is standardised.")] = 1.0,
    control_rate: Annotated[float | None, typer.Option(help="The control's proportion, if binary.")] = None,
    alpha: Annotated[float, typer.Option(help="Two-sided.")] = 0.05,
    trials: Annotated[int, typer.Option(help="Also simulate this many trials.")] = 0,
    size_cv: Annotated[float, typer.Option(help="The simulated sizes' coefficient of variation.")] = 0.0,
    seed: shared.Seed = 1,
    jobs: shared.Jobs = None,
    json: shared.Json = False,
) -> None:
    """Find the power, or the number of clusters."""
    from adaptive.companions.cluster.power import cluster_power
    from adaptive.reporting.cluster.text import power_summary

    with progress_bar(compiles=False) as progress:
        found = cluster_power(
            clusters,
            size=size,
            icc=icc,
            effect=effect,
            kind=kind,
            sd=sd,
            control_rate=control_rate,
            alpha=alpha,
            target=target,
            trials=trials,
            size_cv=size_cv,
            seed=seed,
            jobs=jobs,
            progress=progress,
        )
    if json:
        show_json(found.to_dict())
        return
    for paragraph in power_summary(found):
        say(paragraph)


@app.command()
@reads_data
def randomise(
    data: DataFile,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the list goes.")],
    cluster: ClusterColumn = "cluster",
    stratum: Strata = None,
    balance: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=LIMIT", help="On the arms' means (3, 0.2sd, 5%) or counts. Repeatable."),
    ] = None,
    categorical: Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="Its numbers are codes.")] = None,
    allocations: Annotated[int, typer.Option(help="How many to list.")] = 1000,
    seed: Annotated[int | None, typer.Option(help="To make a list again; by default a new one is recorded.")] = None,
    json: shared.Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """List allocations of the clusters that meet limits on imbalance."""
    from adaptive.companions.cluster.randomisation import LIST_TABLE, randomise_clusters
    from adaptive.reporting.cluster.text import randomisation_summary, randomisation_tables

    limits = {name.strip(): limit for name, _, limit in (each.rpartition("=") for each in balance or ())}
    if "" in limits or len(limits) < len(balance or ()):
        raise InputError("Write each --balance as COLUMN=LIMIT, and each column once.")
    record = randomise_clusters(
        data,
        out,
        cluster,
        strata=stratum or (),
        balance=limits,
        categorical=categorical or (),
        allocations=allocations,
        seed=seed,
        options=reading,
    )
    if json:
        show_json(record)
        return
    show_tables(*randomisation_tables(record))
    warn(record["notes"])
    say(randomisation_summary(record))
    say_saved(out / LIST_TABLE)
    say_unwrapped(f"Lodge this digest with someone independent before the draw:\n  {record['digest']}")


@app.command()
def draw(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of the list.")],
    user: Annotated[str, typer.Option(metavar="NAME", help="Who makes or witnesses the draw.")],
    number: Annotated[int | None, typer.Option(help="The number drawn in public, from 1.")] = None,
    json: shared.Json = False,
) -> None:
    """Draw one allocation from the list, once and for all."""
    from adaptive.companions.cluster.randomisation import DRAWN_TABLE, draw_allocation

    drawn = draw_allocation(folder, user=user, number=number)
    if json:
        show_json(drawn)
        return
    say_unwrapped(f"Allocation {drawn['number']} was drawn, from the list with the digest\n  {drawn['digest']}")
    say_saved(folder / DRAWN_TABLE)


@app.command()
@reads_data
def analyse(
    data: DataFile,
    outcome: Annotated[str, typer.Option(metavar="COLUMN", help="The outcome's column.")],
    kind: Annotated[
        Literal["continuous", "binary", "poisson", "negbin", "count"],
        typer.Option(help="count chooses between poisson and negbin."),
    ],
    arm: Annotated[str, typer.Option(metavar="COLUMN", help="The arm's column.")] = "arm",
    cluster: ClusterColumn = "cluster",
    adjust: shared.Covariates = None,
    stratum: Strata = None,
    baseline: Annotated[str | None, typer.Option(metavar="COLUMN", help="Adjust for its cluster mean.")] = None,
    control: Annotated[str | None, typer.Option(metavar="LABEL", help="The control arm, if it is unclear.")] = None,
    event: Annotated[str | None, typer.Option(metavar="LABEL", help="Of a binary outcome with its own labels.")] = None,
    participant: Annotated[str | None, typer.Option(metavar="COLUMN", help="A level for repeated measures.")] = None,
    weight: Annotated[str | None, typer.Option(metavar="COLUMN", help="Sampling weights.")] = None,
    modifier: Annotated[str | None, typer.Option(metavar="COLUMN", help="Also test its interaction with arm.")] = None,
    method: Annotated[Literal["mixed", "gee", "cluster-level"], typer.Option(help="Of analysis.")] = "mixed",
    points: Annotated[int | None, typer.Option(help="Of quadrature; enough by default, and 1 for Laplace.")] = None,
    bootstrap: Annotated[int, typer.Option(metavar="RESAMPLES", help="Add a cluster bootstrap interval.")] = 0,
    seed: shared.DrawSeed = 1,
    jobs: shared.Jobs = None,
    json: shared.Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Estimate the effect of the arm on one outcome."""
    from adaptive.companions.cluster.analysis import analyse_clusters
    from adaptive.reporting.cluster.text import effect_summary, effect_tables

    found = analyse_clusters(
        data,
        outcome,
        kind,
        arm,
        cluster,
        adjust=adjust or (),
        strata=stratum or (),
        baseline=baseline,
        control=control,
        event=event,
        participant=participant,
        weight=weight,
        modifier=modifier,
        method=method,
        points=points,
        bootstrap=bootstrap,
        seed=seed,
        jobs=jobs,
        options=reading,
    )
    if json:
        show_json(found.to_dict())
        return
    show_tables(*effect_tables(found))
    warn(dict.fromkeys([*found.notes, *(found.modification["notes"] if found.modification else ())]))
    say(effect_summary(found))


@app.command()
def report(
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="The plan file; `cluster example` writes one.")],
    out: shared.ReportFiles,
    unmask: Annotated[bool, typer.Option("--unmask", help="Name the arms, which are otherwise A and B.")] = False,
    tables: shared.ReportTables = None,
    jobs: shared.Jobs = None,
    json: shared.Json = False,
) -> None:
    """Run a whole analysis plan, and write its report."""
    from adaptive.companions.cluster.plan.running import run_cluster_plan
    from adaptive.reporting.cluster.effects import primary_table
    from adaptive.reporting.cluster.report import failures, write_cluster_report
    from adaptive.reporting.documents.saving import report_paths

    paths = report_paths(out)
    results = run_cluster_plan(plan, unmask=unmask, jobs=jobs)
    files = write_cluster_report(results, paths, tables=tables)
    if json:
        show_json(results.to_dict() | {"files": list(map(str, files))})
        return
    show_tables(*primary_table(results))
    warn(failures(results))
    say_saved(*out, tables)
