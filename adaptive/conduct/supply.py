"""Each site's stock of medication."""

from adaptive.conduct.actions import Action
from adaptive.conduct.commands import Commands

ACTIONS: dict[str, Action] = {}


class SupplyCommands(Commands):
    """Those of a `Trial`."""
