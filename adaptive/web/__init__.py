"""The randomisation website: a thin layer over a live trial."""
