"""Figures. Each function returns a Matplotlib figure and, given a path, saves it."""
