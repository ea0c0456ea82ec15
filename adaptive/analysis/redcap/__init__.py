"""A REDCap export, set out again as the plain tables that a design reads."""
