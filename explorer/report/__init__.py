"""A run's findings as one HTML page, with its tables and figures as files."""
