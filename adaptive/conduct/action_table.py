"""The actions that other modules declare."""

from adaptive.conduct import amendments, clinic, security, sites, supply, tokens
from adaptive.conduct.mail import settings as mail

ACTIONS = (
    sites.ACTIONS
    | amendments.ACTIONS
    | clinic.ACTIONS
    | supply.ACTIONS
    | tokens.ACTIONS
    | security.ACTIONS
    | mail.ACTIONS
)
