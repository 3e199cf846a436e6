from report.conftest import breakthrough, column, fitted

__all__ = ["breakthrough", "column", "fitted"]
