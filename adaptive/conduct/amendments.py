"""New versions of a live trial's design."""

from adaptive.conduct.actions import Action
from adaptive.conduct.commands import Commands

ACTIONS: dict[str, Action] = {}


class AmendmentCommands(Commands):
    """Those of a `Trial`."""
