"""Watches a solve: estimates of its errors, the best point, termination and the log."""
