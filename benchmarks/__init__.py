"""Speed and accuracy, measured. Run `python -m benchmarks [NAME...]` from the top of the repository."""
