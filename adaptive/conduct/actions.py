"""What a module says of the entries that it writes, for the audit trail and for `verify`."""

from collections.abc import Callable
from dataclasses import dataclass

from adaptive.conduct.chain import Details, Entry
from adaptive.conduct.state import State


@dataclass(frozen=True)
class Action:
    """`words` are blinded: a template over the entry's details, or a function of them. So is an `open_reason`.

    `check` says what is wrong with an entry, given the state before it.
    """

    words: str | Callable[[Details], str]
    check: Callable[[State, Entry], str | None] | None = None
    while_locked: bool = False
    open_reason: bool = False
