"""The trial's commands about signing in."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
