"""Sites, amendments and the lock."""

from flask import Blueprint

pages = Blueprint("protocol", __name__)
