"""What the server's log is told of a request that failed."""

import traceback

from flask import current_app


def log_failure(error: BaseException) -> None:
    """An exception's own words could hold unblinded data, so the log gets only where it was."""
    current_app.logger.error("%s\n%s", type(error).__name__, "".join(traceback.format_tb(error.__traceback__)))
