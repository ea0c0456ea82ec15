"""Runs any seeded batch function, on one machine or many, and resumes what was interrupted."""
