"""Data queries: what the blinded trial team should look into. Nothing here shows an arm."""
