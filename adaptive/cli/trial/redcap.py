"""The trial's commands about REDCap."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
