"""Sentences, tables, figures and the report of barrier contraceptive trials."""
