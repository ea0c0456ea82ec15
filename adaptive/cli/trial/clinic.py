"""The trial's commands about deviations, data queries and stock."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
