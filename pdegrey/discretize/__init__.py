"""Equations -> ODE system, with an estimate of the grid's error. Private."""
