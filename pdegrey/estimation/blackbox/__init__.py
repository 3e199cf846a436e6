"""Models identified from data or from a simulator, without equations. Private."""
