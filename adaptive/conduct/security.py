"""What a trial asks of those who sign in, and their signatures."""

from adaptive.conduct.actions import Action
from adaptive.conduct.commands import Commands

ACTIONS: dict[str, Action] = {}


class SecurityCommands(Commands):
    """Those of a `Trial`."""
