"""From data to a posterior: every model is a weighted list of Gaussian priors, fitted exactly."""
