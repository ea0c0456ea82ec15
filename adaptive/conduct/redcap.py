"""Pulling a trial's data from REDCap."""

from adaptive.conduct.commands import Commands


class RedcapCommands(Commands):
    """Those of a `Trial`."""
