"""Email about a live trial: what the trail gives cause to say, to whom, and its delivery."""
