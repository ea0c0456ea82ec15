"""Deviations and the answers to data queries."""

from flask import Blueprint

pages = Blueprint("clinic", __name__)
