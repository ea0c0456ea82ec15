"""The JSON API, for other systems."""

from flask import Flask


def add_api(app: Flask) -> None:
    """Its routes, under /api/v1."""
