"""Reports, and the validator's checks."""

from pathlib import Path
from tempfile import TemporaryDirectory

from flask import Blueprint, Response, abort, render_template, request
from flask.typing import ResponseReturnValue

from adaptive.reporting.reports.writing import write_report
from adaptive.web import jobs
from adaptive.web.access import allow
from adaptive.web.forms import done
from adaptive.web.layout import in_menu
from adaptive.web.site import record, site, state, trial, user

pages = Blueprint("reports", __name__)
_REPORT_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'none'"


def _sent(path: Path) -> Response:
    if path.suffix == ".pdf":
        return Response(
            path.read_bytes(),
            mimetype="application/pdf",
            headers={"Content-Disposition": f"attachment; filename={path.name}"},
        )
    return Response(path.read_bytes(), mimetype="text/html", headers={"Content-Security-Policy": _REPORT_POLICY})


@pages.get("/reports/open")
@allow("investigator", "statistician", "validator", "dmc")
@in_menu("Open report", 110)
def open_report() -> ResponseReturnValue:
    with state() as found:
        scope = found.scope
    with site().drawing, TemporaryDirectory() as folder:
        return _sent(*write_report("open", trial().folder, Path(folder) / "open.html", user=user(), site=scope))


def _stored() -> dict[str, Path]:
    """By file name, the final reports and then the closed, each the newest first."""
    folder = trial().folder / jobs.REPORTS
    paths = sorted([*folder.glob("closed-*"), *folder.glob("final-*")], reverse=True)
    return {path.name: path for path in paths if path.suffix in (".html", ".pdf")}


@pages.get("/reports/closed")
@allow("statistician", "validator", "dmc")
@in_menu("Closed reports", 120)
def closed_reports() -> ResponseReturnValue:
    running, (_, failure) = site().jobs.is_running(jobs.REPORT), site().jobs.outcome(jobs.REPORT)
    stems = [path.stem for path in _stored().values() if path.suffix == ".html"]
    return render_template("reports.html", title="Closed reports", stems=stems, running=running, failure=failure)


@pages.post("/reports/closed/new")
@allow("statistician")
def produce() -> ResponseReturnValue:
    site().jobs.start(
        jobs.REPORT, jobs.write_unblinded_report, trial().folder, user(), "closed", "draft" not in request.form
    )
    return done("The report has been started.", ".closed_reports")


@pages.get("/reports/closed/<name>")
@allow("statistician", "validator", "dmc")
def closed_report(name: str) -> ResponseReturnValue:
    path = _stored().get(name) or abort(404)
    record(f"the report {path.name}", "look")
    return _sent(path)


@pages.get("/checks")
@allow("validator")
@in_menu("Checks", 130)
def checks() -> ResponseReturnValue:
    return _checks_page()


def _checks_page(**more: object) -> str:
    validation, failure = site().jobs.outcome(jobs.VALIDATION)
    if validation:
        record("a validation", "look")
    running = site().jobs.is_running(jobs.VALIDATION)
    return render_template(
        "checks.html",
        title="Checks",
        validation=validation,
        failure=failure,
        running=running,
        unblinded=bool(validation),
        **more,
    )


@pages.post("/checks/verify")
@allow("validator")
def verify() -> ResponseReturnValue:
    head = request.form.get("head", "")
    try:
        found = trial().verify(head.strip() or None)
    except ValueError:
        return _checks_page(
            head=head, head_error="An earlier head is at least 16 of its 64 characters, 0–9 and a–f."
        ), 422
    record(f"Verified the audit trail, which {'passed' if found.ok else 'FAILED'}")
    return _checks_page(head=head, verification=found)


@pages.post("/checks/validate")
@allow("validator")
def validate() -> ResponseReturnValue:
    site().jobs.start(jobs.VALIDATION, jobs.run_validation, trial().folder, user())
    return done("The validation has been started.", ".checks")
