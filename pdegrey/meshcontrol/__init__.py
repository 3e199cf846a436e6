"""Element errors -> mesh velocities."""
