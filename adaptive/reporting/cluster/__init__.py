"""Sentences, tables, figures and the report of cluster trials."""
