"""The gap report: its tables, plots and files."""
