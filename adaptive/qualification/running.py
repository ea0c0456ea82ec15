"""Running the checks, and saving what they found. Only the standard library is needed to get as far as the JSON."""

import json
import os
import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from adaptive.errors import InputError
from adaptive.output import write_new_text, write_text
from adaptive.qualification import installed
from adaptive.qualification.bench import Bench
from adaptive.qualification.observations import NotApplicableError, Observation
from adaptive.qualification.requirements import REPORT, REQUIREMENTS, Requirement
from adaptive.qualification.results import Qualification, Result

_JSON, _DOCUMENTS, _EVIDENCE = "qualification.json", ("qualification.pdf", "qualification.html"), "evidence"


def qualify(
    out: str | Path, *, user: str | None = None, progress: Callable[[Result], None] | None = None
) -> Qualification:
    """Check this installation, and write the report for a quality manager into the folder `out`.

    A folder that has a report already is refused. `user` is the name in the report, by default the login name.
    `progress` is called with each check's result. A check that fails raises nothing: see the answer's `passed`.
    The scripted trial's website starts a process, so a script needs Python's usual guard:

        if __name__ == "__main__":
            print(adaptive.qualify("qualification-2026-03", user="Ann Lee").summary)
    """
    folder = Path(out)
    for name in (_JSON, *_DOCUMENTS, _EVIDENCE):
        if os.path.lexists(folder / name):
            raise InputError(f"{folder} already has {name}, which is never overwritten; choose another folder.")
    results = [Result(each, "failed", remark="It was not run: the run was cut short.") for each in REQUIREMENTS]
    found = Qualification((user or "").strip() or installed.login_name(), _now(), None, installed.environment(), ())
    # Saved at each step, so that a run which is killed leaves a record of its failure.
    write_new_text(folder / _JSON, _as_json(replace(found, results=tuple(results))))
    with TemporaryDirectory(prefix="adaptive-qualify-", ignore_cleanup_errors=True) as scratch:
        bench = Bench(Path(scratch), folder / _EVIDENCE)
        with bench.closing:
            for place, requirement in enumerate(REQUIREMENTS):
                results[place] = run_check(requirement, bench)
                write_text(folder / _JSON, _as_json(found := replace(found, results=tuple(results))))
                if progress:
                    progress(results[place])
    return _saved(replace(found, finished=_now(), evidence=installed.file_hashes(bench.evidence)), folder)


def run_check(requirement: Requirement, bench: Bench) -> Result:
    """One that stops, or observes nothing, has failed. What it saw until then is kept."""
    started, seen = time.monotonic(), list[Observation]()
    try:
        module, function = requirement.check.split(".")
        for observation in getattr(import_module(f"adaptive.qualification.checks.{module}"), function)(bench):
            seen.append(observation)
    except NotApplicableError as reason:
        result = Result(requirement, "not applicable", remark=str(reason))
    except (Exception, SystemExit) as error:
        result = _stopped(requirement, error)
    else:
        result = Result(requirement, "passed") if seen else Result(requirement, "failed", remark="It observed nothing.")
    outcome = result.outcome if all(each.passed for each in seen) else "failed"
    return replace(result, outcome=outcome, observations=tuple(seen), seconds=time.monotonic() - started)


def _stopped(requirement: Requirement, error: BaseException) -> Result:
    remark = f"It could not finish. {type(error).__name__}: {str(error)[:600]}"
    return Result(requirement, "failed", remark=remark, trace="".join(traceback.format_exception(error)))


def _saved(found: Qualification, folder: Path) -> Qualification:
    """A form that can't be written is one more failure, which the other forms then tell of."""
    for name in _DOCUMENTS:
        try:
            from adaptive.qualification.report import qualification_report
            from adaptive.reporting.documents.saving import save_document

            save_document(qualification_report(found), folder / name, private=False)
            found = replace(found, files=(*found.files, folder / name))
        except Exception as error:
            if found.results[-1].requirement is not REPORT:
                for path in found.files:  # it has the verdict from before this failure
                    path.unlink()
                return _saved(replace(found, results=(*found.results, _stopped(REPORT, error)), files=()), folder)
    write_text(folder / _JSON, _as_json(found))
    return replace(found, files=(*found.files, folder / _JSON))


def _as_json(found: Qualification) -> str:
    return json.dumps(found.to_dict(), indent=2) + "\n"


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
