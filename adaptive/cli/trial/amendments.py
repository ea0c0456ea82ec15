"""The trial's commands about amendments."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
