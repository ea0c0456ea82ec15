"""The actions that other modules declare."""

from adaptive.conduct import amendments, clinic, security, sites, supply, tokens

ACTIONS = sites.ACTIONS | amendments.ACTIONS | clinic.ACTIONS | supply.ACTIONS | tokens.ACTIONS | security.ACTIONS
