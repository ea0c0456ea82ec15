"""A pharmacy's own list and its stock. A pharmacist of no one site chooses which."""

from collections.abc import Callable
from functools import wraps

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue
from wtforms import IntegerField, StringField
from wtforms.validators import NumberRange, Optional

from adaptive.conduct.pharmacy import pharmacy_site
from adaptive.conduct.sites import site_names
from adaptive.conduct.state import State
from adaptive.conduct.supply import LONGEST_MONTHS, MONTHS, MOST_KITS, MOST_KITS_EACH
from adaptive.reporting.clinic_text import prescriptions_table, stock_table, treatment_name
from adaptive.web.access import allow
from adaptive.web.forms import Form, done, reason_field
from adaptive.web.layout import in_menu
from adaptive.web.site import state, trial, user

pages = Blueprint("supply", __name__)


def _keeps_stock(found: State) -> object:
    return site_names(found) or found.recorded["stock"]


def _of_a_site(view: Callable[[str | None], ResponseReturnValue]) -> Callable[[], ResponseReturnValue]:
    @wraps(view)
    def chosen() -> ResponseReturnValue:
        with state() as found:
            names, given = list(site_names(found).values()), request.args.get("site")
            must_choose = len(names) > 1 and not (found.scope or given)
            site = None if must_choose else pharmacy_site(found, given)
        return render_template("which_site.html", title="Which site?", names=names) if must_choose else view(site)

    return chosen


@pages.get("/pharmacy/list")
@allow("pharmacist")
@in_menu("Prescriptions", 62, when=_keeps_stock)
@_of_a_site
def prescriptions(site: str | None) -> ResponseReturnValue:
    table = prescriptions_table(trial().design, trial().prescriptions(user=user(), site=site)[::-1])
    title = f"Prescriptions at {site}" if site else "Prescriptions"
    return render_template("prescriptions.html", title=title, table=table, unblinded=True)


@pages.get("/pharmacy/stock")
@allow("pharmacist")
@in_menu("Stock", 64, when=_keeps_stock)
@_of_a_site
def stock(site: str | None) -> ResponseReturnValue:
    months, each = request.args.get("months", MONTHS, float), request.args.get("kits_each", 1, int)
    found, design = trial().stock(user=user(), site=site, months=months, kits_each=each), trial().design
    return render_template(
        "stock.html",
        title="Stock",
        stock=found,
        table=stock_table(design, found),
        short=[treatment_name(design, own.dose) for own in found.doses if own.short],
        most={"months": LONGEST_MONTHS, "kits_each": MOST_KITS_EACH},
        unblinded=True,
    )


def _kits_form(is_delivery: bool) -> tuple[Form, Callable[[], dict[float | str, int]]]:
    """The fields are named by dose, since an amendment may add one while the form is open."""
    design = trial().design
    doses = {f"kits_{'comparator' if isinstance(dose, str) else repr(dose)}": dose for dose in design._arm_labels}
    checks = [Optional(), NumberRange(0, MOST_KITS, "Type a whole number of kits.")]
    fields = {
        name: IntegerField(treatment_name(design, dose), checks, render_kw={"class": "short"})
        for name, dose in doses.items()
    }
    why = StringField("Delivery note or batch") if is_delivery else reason_field()
    form = type("Kits", (Form,), {**fields, "reason": why})()
    return form, lambda: {dose: form[name].data for name, dose in doses.items() if form[name].data is not None}


@pages.route("/pharmacy/delivery", methods=["GET", "POST"])
@allow("pharmacist")
@_of_a_site
def delivery(site: str | None) -> ResponseReturnValue:
    form, kits = _kits_form(is_delivery=True)
    if form.validate_on_submit():
        with form.showing_refusals():
            trial().record_delivery(kits(), user=user(), site=site, reason=form.reason.data)
            return done("The delivery is recorded.", ".stock", site=site)
    return form.page("Record a delivery" + f" to {site}" * bool(site), "Record it", "How many kits of each came?")


@pages.route("/pharmacy/count", methods=["GET", "POST"])
@allow("pharmacist")
@_of_a_site
def count(site: str | None) -> ResponseReturnValue:
    form, kits = _kits_form(is_delivery=False)
    if form.validate_on_submit():
        with form.showing_refusals():
            trial().correct_stock(kits(), user=user(), site=site, reason=form.reason.data)
            return done("The stock is corrected.", ".stock", site=site)
    intro = "How many usable kits are there now? Leave blank any dose that you have not counted."
    return form.page("Correct the stock" + f" at {site}" * bool(site), "Correct it", intro)
