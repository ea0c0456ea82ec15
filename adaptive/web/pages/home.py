"""The home page, which is blinded for every role."""

from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue

from adaptive.conduct.accounts import ROLES
from adaptive.reporting.trial_text import STAGES
from adaptive.web.access import allow
from adaptive.web.site import site

pages = Blueprint("home", __name__)


@pages.get("/")
@allow(*ROLES)
def home() -> ResponseReturnValue:
    status = site().trial.status()
    return render_template("home.html", title=f"The trial is {STAGES[status.stage]}", status=status)
