"""One pattern, many data."""
