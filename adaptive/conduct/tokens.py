"""The tokens with which other systems use the API."""

from adaptive.conduct.actions import Action
from adaptive.conduct.commands import Commands

ACTIONS: dict[str, Action] = {}


class TokenCommands(Commands):
    """Those of a `Trial`."""
