"""Lab files -> experiments. Private."""
