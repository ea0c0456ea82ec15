"""The home page, which shows no dose. The trial team sees only what it must act on."""

from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue
from flask_login import current_user

from adaptive.conduct.accounts import ROLES
from adaptive.conduct.status import point_in_words
from adaptive.reporting.trial_text import STAGES
from adaptive.web.access import allow
from adaptive.web.layout import OVERSEERS, in_menu
from adaptive.web.site import trial

pages = Blueprint("home", __name__)


@pages.get("/")
@allow(*ROLES)
@in_menu("Home", 10)
def home() -> ResponseReturnValue:
    oversees = current_user.account.role in OVERSEERS
    status = trial().status(unblinded=oversees)
    tasks = [task for task in status.tasks if oversees or task.who == "investigators"]
    point = status.next_adaptation and point_in_words(
        status.next_adaptation, status.adapts_after, status.next_adaptation_day
    )
    title = f"The trial is {STAGES[status.stage]}"
    own = trial().sites()[0] if current_user.account.site else None
    return render_template(
        "home.html", own=own, title=title, status=status, tasks=tasks, oversees=oversees, point=point
    )
