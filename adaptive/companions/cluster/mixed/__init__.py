"""Random-intercept models by maximum likelihood, with adaptive Gauss–Hermite quadrature."""
