"""Dynamic data reconciliation. Private."""
