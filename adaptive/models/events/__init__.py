"""The posterior for events over exposure, by expectation propagation at each node of any model."""
