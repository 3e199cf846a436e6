"""The options that `identify` and `predict` share with their commands. `--help` reads this, so it stays light."""

from pdegrey._options import Count

# Further poles are seldom determined, and a quadratic map grows as the square of their number.
MOST_POLES = 8

HORIZON = Count("horizon", 1, 1, 1_000, "Also predict this many samples ahead.")
ORDER = Count("order", 2, 1, MOST_POLES, "Give every input this many poles. Default: chosen on held-out samples.")
