"""Experiments -> estimates, verdicts and reconciled states. Each package in here has its own exports."""
