from ._band import simulate_from as simulate_from
