"""adaptive validate, adaptive sensitivity and adaptive agreement"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from adaptive.cli import options as shared
from adaptive.cli.reading import DataFile, reads_data
from adaptive.cli.terminal import announce_compilation, announce_sampling, say, say_saved, show_json, show_tables, warn
from adaptive.errors import InputError
from adaptive.intake.options import ReadOptions

if TYPE_CHECKING:
    from adaptive.analysis.result import Analysis

DataOrTrial = Annotated[Path, typer.Argument(metavar="DATA", help="A data file, or a live trial's folder.")]
OutcomeKind = Annotated[
    Literal["continuous", "binary", "count", "time"] | None, typer.Option(help="Continuous, unless the design says.")
]
TrialUser = Annotated[str | None, typer.Option(metavar="NAME", help="For a live trial's audit trail.")]


def _analysis(data: Path, user: str | None, reading: ReadOptions, **given: Any) -> "Analysis":
    from adaptive.analysis.files import analyse
    from adaptive.conduct.trial import Trial

    announce_compilation()
    if not data.is_dir():
        analysis = analyse(data, options=reading, **given)
    elif any(given.values()) or reading != ReadOptions():
        raise InputError(f"{data} is a live trial, whose design is frozen; leave out the options for a data file.")
    else:
        trial = Trial(data)
        analysis = trial.analyse(user=user or "", interim=trial.status().stage != "locked")
    announce_sampling()
    return analysis


@reads_data
def validate(
    data: DataOrTrial,
    design: shared.DesignOption = None,
    outcome: shared.OutcomeColumn = None,
    better: shared.Better = None,
    dose: shared.DoseColumn = None,
    covariate: shared.Covariates = None,
    categorical: shared.Categorical = None,
    closed: shared.Closed = None,
    model: shared.ModelKind = None,
    kind: OutcomeKind = None,
    event: shared.EventColumn = None,
    exposure: shared.Exposure = None,
    time_unit: shared.TimeUnit = None,
    user: TrialUser = None,
    draws: shared.Draws = None,
    seed: shared.DrawSeed = 1,
    json: shared.Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Check the engine against the same model in PyMC.

    The exit status is 1 if they differ by more than Monte Carlo error and, for events, a stated allowance.
    """
    from adaptive.analysis import validation
    from adaptive.reporting.checking_text import validation_summary, validation_table

    shared.check_outputs(None, draws)
    columns: dict[str, Any] = {"outcome": outcome, "dose": dose, "covariates": covariate or None}
    columns |= {"categorical": categorical or (), "kind": kind, "event": event}
    columns |= {"exposure": exposure, "time_unit": time_unit}
    analysis = _analysis(data, user, reading, design=design, better=better, closed=closed or (), model=model, **columns)
    found = validation.validate(analysis, seed=seed)
    if draws:
        found.save(draws)
    if json:
        show_json(found.to_dict())
    else:
        show_tables(validation_table(found))
        warn([*analysis.warnings, *found.notes], analysis._cautions)
        say(validation_summary(found), "bold")
        say_saved(draws)
    raise typer.Exit(0 if found.passed else 1)


@reads_data
def sensitivity(
    data: DataOrTrial,
    design: shared.DesignOption = None,
    outcome: shared.OutcomeColumn = None,
    better: shared.Better = None,
    dose: shared.DoseColumn = None,
    covariate: shared.Covariates = None,
    categorical: shared.Categorical = None,
    closed: shared.Closed = None,
    model: shared.ModelKind = None,
    kind: OutcomeKind = None,
    event: shared.EventColumn = None,
    exposure: shared.Exposure = None,
    time_unit: shared.TimeUnit = None,
    user: TrialUser = None,
    plot: shared.Plot = None,
    draws: Annotated[Path | None, typer.Option(metavar="DIR", help="Save each model's draws here, as NetCDF.")] = None,
    seed: shared.DrawSeed = 1,
    json: shared.Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Show the primary result under other models."""
    from adaptive.analysis import sensitivity as models
    from adaptive.reporting import checking_text as text
    from adaptive.reporting.figures.sensitivity import plot_sensitivity

    shared.check_outputs(plot, None)
    columns: dict[str, Any] = {"outcome": outcome, "dose": dose, "covariates": covariate or None}
    columns |= {"categorical": categorical or (), "kind": kind, "event": event}
    columns |= {"exposure": exposure, "time_unit": time_unit}
    analysis = _analysis(data, user, reading, design=design, better=better, closed=closed or (), model=model, **columns)
    found = models.sensitivity(analysis, seed=seed)
    if plot:
        plot_sensitivity(found, plot)
    if draws:
        for variant in found.variants:
            variant.save(draws / f"{variant.name.lower().replace('τ', 'tau').replace(' ', '_')}.nc")
    if json:
        show_json(found.to_dict())
        return
    show_tables(text.sensitivity_table(found), text.families_table(found), *text.predictive_tables(found))
    warn([*analysis.warnings, *found.notes], analysis._cautions)
    say(text.sensitivity_summary(found))
    say_saved(plot, draws)


@reads_data
def agreement(
    data: DataFile,
    measured: Annotated[list[str], typer.Option(metavar="COLUMN", help="The measurement. Repeat it for a wide file.")],
    score: Annotated[list[str], typer.Option(metavar="COLUMN", help="The score. Repeat it in the same order.")],
    design: shared.DesignOption = None,
    log: Annotated[bool, typer.Option("--log", help="Compare ratios, where errors grow with the level.")] = False,
    plot: shared.Plot = None,
    seed: shared.DrawSeed = 1,
    json: shared.Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """See whether a diary score can stand in for a measurement."""
    from adaptive.analysis import agreement as compared
    from adaptive.reporting.agreement_text import agreement_summary, agreement_table

    found = compared.agreement(data, measured, score, design, log=log, seed=seed, options=reading)
    if plot:
        from adaptive.reporting.figures.agreement import plot_agreement

        plot_agreement(found, plot)
    if json:
        show_json(found.to_dict())
        return
    show_tables(agreement_table(found))
    warn(found.notes)
    say(agreement_summary(found))
    say_saved(plot)
