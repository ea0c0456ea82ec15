"""What goes wrong in a clinic, and the answers to data queries."""

from adaptive.conduct.actions import Action
from adaptive.conduct.commands import Commands

ACTIONS: dict[str, Action] = {}


class ClinicCommands(Commands):
    """Those of a `Trial`."""
