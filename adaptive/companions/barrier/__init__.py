"""Barrier contraceptive trials, by the per-act model of Dominik, Zhou and Cai (Statistics in Medicine, 2001)."""
