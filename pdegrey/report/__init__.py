"""Terminal tables, plots and HTML. Private."""
