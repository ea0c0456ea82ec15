"""Where a page puts itself in the menu, and where a module adds to a patient's page."""

from collections.abc import Callable
from dataclasses import dataclass

from flask import current_app, request, url_for
from flask_login import current_user
from markupsafe import Markup

from adaptive.conduct.state import State
from adaptive.web.access import View, roles_of
from adaptive.web.site import state

OVERSEERS = ("statistician", "validator", "dmc")
"""The roles that are shown the committee's business."""
Part = Callable[[int], str]
_PARTS: dict[str, list[Part]] = {"actions": [], "sections": []}


@dataclass(frozen=True)
class _Entry:
    place: int
    label: str
    when: Callable[[State], object] | None


def in_menu(label: str, place: int, when: Callable[[State], object] | None = None) -> Callable[[View], View]:
    """List a page for the roles that may open it, in order of `place`, if `when` is true of the request's state.

    The investigator's pages are below 60, the pharmacist's below 70, and the reports from 110.
    """

    def marked(view: View) -> View:
        vars(view)["menu"] = _Entry(place, label, when)
        return view

    return marked


def menu() -> list[tuple[str, str, bool]]:
    """The address, the label and whether it is this page."""
    role = current_user.account.role
    entries = {page: view.menu for page, view in current_app.view_functions.items() if hasattr(view, "menu")}
    with state() as found:
        shown = [page for page, own in entries.items() if role in roles_of(page) and (not own.when or own.when(found))]
    shown.sort(key=lambda page: entries[page].place)
    return [(url_for(page), entries[page].label, page == request.endpoint) for page in shown]


def patient_action(part: Part) -> Part:
    """Add to the links on a patient's page. `part` takes her number, and returns a rendered template or ""."""
    _PARTS["actions"].append(part)
    return part


def patient_section(part: Part) -> Part:
    """Add to the foot of a patient's page. `part` takes her number, and returns a rendered template or ""."""
    _PARTS["sections"].append(part)
    return part


def patient_parts(number: int) -> dict[str, Markup]:
    """Their templates have escaped them already."""
    return {where: Markup("\n".join(part(number) for part in parts)) for where, parts in _PARTS.items()}
