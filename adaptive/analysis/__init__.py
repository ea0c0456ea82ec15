"""The analysis of a trial's data: estimates, the next probabilities, and what to be wary of."""
