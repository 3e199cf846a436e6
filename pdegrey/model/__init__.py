"""Model file -> checked equations -> generated pointwise code. Private."""
