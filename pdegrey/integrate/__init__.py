"""ODE system -> trajectories and sensitivities. Private."""
