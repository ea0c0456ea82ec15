"""A script written for the release. It runs in a folder that holds what the release stored."""

import io
import json
import shlex
import sys
from contextlib import redirect_stdout
from unittest.mock import patch

from adaptive.cli import main

RULES = ("ed95-variance", "ed95-posterior", "best-dose", "information", "fixed")
_WHY = "--user chair --reason because"
_DIARY, _BARRIER = (
    f"{name}/simulated_diary.csv --settings shipped/{name}/{name}.toml --participants {name}/simulated_participants.csv"
    for name in ("diary", "barrier")
)

SEEDED = [
    *(f"analyse patients.csv --design {rule}.toml" for rule in RULES),
    *(f"simulate {rule}.toml truths.toml --trials 300 --seed 5" for rule in RULES),
    "analyse patients.csv --design best-dose.toml --closed 1.8",
    "analyse patients.csv --better lower",
    "analyse patients.csv --design trend.toml",
    "analyse patients.csv --design independent.toml",
    "analyse arms.csv --better higher",
    "simulate stopping.toml truths.toml --trials 300 --seed 5",
    "simulate trend.toml truths.toml --trials 300 --seed 5",
    "simulate independent.toml truths.toml --trials 300 --seed 5",
    "replay ed95-posterior.toml truths.toml --scenario emax --seed 7",
    "calibrate ed95-variance.toml truths.toml --trials 2000",
]
COMMANDS = {
    "design": [
        "init starter",
        "check flawed.csv --design ed95-variance.toml",
        "analyse outcomes.csv --design small.toml --outcome Score",
        "agreement readings.csv --measured measured --score score",
        "study study.toml --trials 200",
        "sample-size small.toml truths.toml --trials 2000 --power 0.5 --criterion average",
        "report design results --out design.html",
    ],
    "trial": [
        "trial init new --design small.toml --user stat",
        "trial rehearse rehearsal --until 17",
        "trial status trial",
        "trial proposal trial --user chair",
        "trial approve trial --user chair",
        "trial randomise trial --patient N1 --baseline 82 --baseline 74 --user nurse",
        "trial load trial late.csv --user stat",
        "trial load trial events.csv --user stat",
        f"trial withdraw trial --patient P3 --from treatment {_WHY}",
        f"trial reinstate trial --patient P3 {_WHY}",
        f"trial unblind trial --patient P4 {_WHY}",
        "trial adapt trial --user stat --reason asked",
        f"trial reject trial {_WHY}",
        f"trial close-dose trial --dose 1 {_WHY}",
        f"trial reopen-dose trial --dose 1 {_WHY}",
        f"trial pause trial {_WHY}",
        f"trial resume trial {_WHY}",
        f"trial extend trial --by 2 {_WHY}",
        "account add trial second --role dmc --generate --user admin",
        "account reset trial second --generate --user admin",
        "account disable trial second --user admin",
        "account list trial",
        "report open trial --out open.html --user stat",
        f"trial stop trial {_WHY}",
        f"trial lock trial {_WHY}",
        "trial analyse trial --user stat",
        f"trial unlock trial {_WHY}",
        "trial export trial --out export.csv --user stat",
        "trial audit trial",
        "trial backup trial --out copy --user stat",
        "trial verify trial",
    ],
    "companions": [
        "diary example diary",
        f"diary summarise {_DIARY}",
        f"diary analyse {_DIARY}",
        f"diary export {_DIARY} --endpoint total_days --use 2 --out exported.csv",
        "cluster power --size 20 --icc 0.05 --effect 0.3 --clusters 20 --trials 20 --jobs 1",
        "cluster randomise clusters.csv --out list --balance size=1sd --allocations 20 --seed 1",
        "cluster draw allocations --user chair --number 3",
        "cluster analyse pupils.csv --outcome score --kind continuous --jobs 1",
        "barrier example barrier",
        f"barrier analyse {_BARRIER}",
        "barrier simulate --per-group 60 --beta-a -3 --beta-b -2 --trials 4 --jobs 1",
    ],
    "mcmc": [
        "analyse outcomes.csv --design small.toml --secondary",
        "analyse outcomes.csv --design small.toml --outcome Better",
        "validate arms.csv --better higher",
        "sensitivity outcomes.csv --design small.toml",
    ],
}


def run(command):
    """What the command prints with --json. It must succeed."""
    with (
        patch.object(sys, "argv", ["adaptive", *shlex.split(command), "--json"]),
        redirect_stdout(io.StringIO()) as out,
    ):
        try:
            main()
        except SystemExit as stop:
            status = stop.code
    assert status == 0, command
    return json.loads(out.getvalue())
