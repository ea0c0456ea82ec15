"""Starting a trial, and lengthening its lists."""

from datetime import date
from itertools import chain
from pathlib import Path

from adaptive.conduct import store
from adaptive.conduct.chain import sealed
from adaptive.conduct.ledger import Writer, checked_reason, checked_text
from adaptive.conduct.lists import draw_lists, places_for
from adaptive.design.design import Design
from adaptive.errors import InputError
from adaptive.seeds import checked_seed
from adaptive.version import __version__


def create_trial(folder: Path, design: Design, user: str, rehearsal: bool, seed: int | None) -> None:
    """The design is stored with every default written out, so that no later version can change it."""
    from adaptive.allocation.interim import starting_probabilities
    from adaptive.allocation.policy import policy_of

    if design.patients is None:
        raise InputError("The design has no `patients`; a live trial needs the number who complete.")
    if seed is not None and not rehearsal:
        raise InputError("A seed would make the allocations predictable, so it is accepted only with --rehearsal.")
    seed = None if seed is None else checked_seed(seed)
    details = {
        "design": design.model_dump(mode="json"),
        "software": __version__,
        "rehearsal": bool(rehearsal),
        "seed": seed,
        "probabilities": starting_probabilities(policy_of(design)).tolist(),
        **draw_lists(design._arms, range(places_for(design)), bool(rehearsal), seed),
    }
    store.create(folder, sealed(None, date.today(), checked_text(user, "--user"), "init", "", details))


def extend_lists(writer: Writer, by: int, reason: str) -> None:
    """Add places to the end of both lists."""
    state = writer.state
    writer.refuse_if_locked()
    if isinstance(by, bool) or not isinstance(by, int) or by < 1:
        raise InputError(f"--by should be a whole number of places, from 1 (found {by!r}).")
    places = range(len(state.numbers), len(state.numbers) + by)
    more = draw_lists(len(state.codes), places, state.rehearsal, state.seed, chain(*state.codes))
    writer.record("extend", more, checked_reason(reason))
