"""From a posterior to probabilities and decisions: the interim step."""
