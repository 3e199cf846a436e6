"""The ODE system type."""
