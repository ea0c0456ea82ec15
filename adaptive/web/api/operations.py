"""The routes of version 1. Both the server and its description are made from this table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from adaptive.conduct.sites import site_statuses
from adaptive.conduct.tokens import TOKEN_ROLES, TokenRole
from adaptive.web.api import models
from adaptive.web.api.bodies import FORM, JSON
from adaptive.web.api.caller import Caller
from adaptive.web.api.loading import load
from adaptive.web.api.randomising import randomise, screen

PREFIX = "/api/v1"
_ANYWHERE = ("unauthorised", "throttled", "failed", "unavailable")
_WITH_A_BODY = (*_ANYWHERE, "malformed", "too_large", "unsupported_media_type", "invalid")
_OF_A_PATIENT = (
    *_WITH_A_BODY,
    *("forbidden", "ineligible", "patient_exists", "not_enrolling", "site_closed", "not_randomised"),
)


@dataclass(frozen=True)
class Operation:
    """`act` takes the caller and any body, and its docstring describes it. `bodies` are by media type."""

    path: str
    act: Callable[..., models.Answer]
    answer: type[models.Answer]
    roles: tuple[TokenRole, ...]
    codes: tuple[str, ...]
    bodies: Mapping[str, type[models.Request]] = field(default_factory=dict)
    takes_key: bool = False

    @property
    def name(self) -> str:
        """Its `operationId`."""
        return self.act.__name__

    @property
    def method(self) -> str:
        """Of HTTP."""
        return "POST" if self.bodies else "GET"


def status(caller: Caller) -> models.Status:
    """The blinded status, and what the token is."""
    with caller.trial._ledger.reading() as state:
        return models.Status(
            name=state.design.name,
            rehearsal=state.rehearsal,
            stage=state.stage,
            target=state.target,
            randomised=len(state.patients),
            outcomes=state.outcomes_in,
            sites=[models.Site.model_validate(site, from_attributes=True) for site in site_statuses(state)],
            factors={factor.name: list(factor.levels) for factor in state.design._asked_factors},
            token=models.Holder.model_validate(caller.token, from_attributes=True),
        )


OPERATIONS = (
    Operation("/status", status, models.Status, TOKEN_ROLES, _ANYWHERE),
    Operation("/screenings", screen, models.Screening, ("investigator",), _OF_A_PATIENT, {JSON: models.Candidate}),
    Operation(
        "/randomisations",
        randomise,
        models.Randomisation,
        ("investigator",),
        (*_OF_A_PATIENT, "in_doubt"),
        {JSON: models.RandomisationRequest},
    ),
    Operation(
        "/loads",
        load,
        models.Load,
        TOKEN_ROLES,
        (*_WITH_A_BODY, "key_reused", "reason_needed", "locked"),
        {JSON: models.Records, FORM: models.Upload},
        takes_key=True,
    ),
)
