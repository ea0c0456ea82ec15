"""Designs, scenarios and studies: typed, immutable and validated."""
