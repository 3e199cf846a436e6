"""What `steady` shares with its command. `--help` reads this, so it stays light."""

from pdegrey._options import Count

_USUAL_WINDOW = 30
# A line through fewer than five samples leaves no scatter to judge by.
WINDOW = Count("window", _USUAL_WINDOW, 5, 1_000_000, f"Samples in the regression. Default: {_USUAL_WINDOW}.")
