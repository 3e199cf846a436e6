"""Reconciliation against small models that are identified from a black-box simulator."""
