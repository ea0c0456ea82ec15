"""Runs of many trials as users ask for them, and the folders that hold their results."""
