"""The compiled residual, Jacobian and linear algebra behind every ODE system."""
