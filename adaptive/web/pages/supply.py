"""A site pharmacy's list and stock."""

from flask import Blueprint

pages = Blueprint("supply", __name__)
