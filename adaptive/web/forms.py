"""What the forms share."""

import hashlib
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from flask import flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_wtf import FlaskForm
from werkzeug.utils import secure_filename
from wtforms import RadioField, SelectField, StringField, TextAreaField
from wtforms.fields import SelectChoice
from wtforms.validators import DataRequired, InputRequired, Length, ValidationError

from adaptive.errors import InputError
from adaptive.intake.cells import folded
from adaptive.intake.numbers import readings
from adaptive.reporting.formats import TextTable

# The trial's messages name the command line's options; here they are fields.
_AS_FIELDS = {
    r"The DataFrame: row \d+, column '[^']*': ": "",
    r"--reason is needed": "A reason is needed",
    r"--reason": "a reason",
    r"--planned-per-month": "The planned rate",
    r"leave out --new": "open it from the list of sites",
    r"--site": "The site",
    r"--patient": "The patient's ID",
    r"--baseline [^:]*: a": "A",
    r"`adaptive trial status`": "the home page",
    r"`adaptive trial proposal`": "The proposal page",
}


class Form(FlaskForm):  # type: ignore[misc]
    """With a place for the trial's own refusal."""

    refusal = ""

    @contextmanager
    def showing_refusals(self) -> Iterator[None]:
        """A refusal ends the block, and the form is shown again with what was typed."""
        try:
            yield
        except InputError as error:
            self.refusal = in_page_words(error)

    def validate_on_submit(self) -> bool:
        """Going back from a question shows the form again, with what was typed."""
        return "back" not in request.form and bool(super().validate_on_submit())

    def question(
        self, title: str, points: Sequence[str], button: str, tables: Sequence[TextTable] = (), unblinded: bool = False
    ) -> ResponseReturnValue | None:
        """A page that asks whether to go on; None if there is nothing to ask, or if this very question was answered.

        Only the site's own pages send `asking`, so a script that posts a form is never left with a question.
        """
        digest = digest_of(points, tables)
        if not (points or tables) or "asking" not in request.form or request.form.get("answered") == digest:
            return None
        typed = [(name, value) for name, value in request.form.items() if name not in ("csrf_token", "answered")]
        shown = {"title": title, "points": points, "button": button, "tables": tables, "unblinded": unblinded}
        return render_template("question.html", typed=typed, digest=digest, **shown)

    def page(
        self, title: str, button: str, intro: str = "", template: str = "form.html", **more: Any
    ) -> ResponseReturnValue:
        """Status 422 tells a refused form from an accepted one."""
        page = render_template(template, form=self, title=title, button=button, intro=intro, **more)
        return page, 422 if request.method == "POST" and (self.errors or self.refusal) else 200


def digest_of(points: Sequence[str], tables: Sequence[TextTable] = ()) -> str:
    """Sent back with an answer, to say what had been read."""
    return hashlib.sha256(repr((list(points), list(tables))).encode()).hexdigest()


@contextmanager
def uploaded(name: str) -> Iterator[Path]:
    """Where to keep an upload while it is read. A refusal gives its name, and not that place."""
    with TemporaryDirectory() as folder:
        path = Path(folder) / (secure_filename(name)[-100:] or "upload")
        try:
            yield path
        except InputError as error:
            raise InputError(str(error).replace(str(path), path.name)) from None


def in_page_words(error: InputError) -> str:
    """A refusal, without the command line's terms."""
    message = str(error)
    for pattern, words in _AS_FIELDS.items():
        message = re.sub(pattern, words, message)
    return message


def done(message: str, endpoint: str = "home.home", **values: Any) -> ResponseReturnValue:
    """Go on to another page, so that reloading repeats nothing."""
    flash(message)
    return redirect(url_for(endpoint, **values), 303)


def reason_field(label: str = "Reason", required: bool = True, description: str = "") -> Any:
    """For the audit trail."""
    return TextAreaField(
        label, [*[DataRequired("Give a reason.")] * required, Length(max=5000)], description=description
    )


def choice_field(label: str, choices: Mapping[str, str]) -> Any:
    """One must be chosen, and none is at first."""
    return RadioField(label, [InputRequired("Choose one.")], choices=[SelectChoice(*each) for each in choices.items()])


def optional_field(label: str, blank: str, values: Sequence[str]) -> Any:
    """A list that starts with a choice of nothing."""
    return SelectField(
        label, choices=[SelectChoice("", blank), *(SelectChoice(each, each) for each in values)], default=""
    )


def number_in(text: str) -> float:
    """With a decimal point or comma, unless it could be a thousands separator."""
    with_point, with_comma = readings(folded(text))
    if with_point is not None and with_comma is not None and with_point > with_comma:
        raise ValidationError(f"That could be {with_point:g} or {with_comma:g}; type it with no comma.")
    value = with_comma if with_point is None else with_point
    if value is None:
        raise ValidationError("Type a number, such as 82 or 82.5.")
    return value


def number_field(label: str, required: bool = True) -> Any:
    """Read it with `number_in`."""

    def check(_: Form, field: StringField) -> None:
        if field.data and field.data.strip():
            number_in(field.data)

    return StringField(label, [*[DataRequired("Type a number.")] * required, check], render_kw={"class": "short"})
