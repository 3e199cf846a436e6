"""Results -> text, plots and HTML. It computes nothing. Each package in here has its own exports."""
