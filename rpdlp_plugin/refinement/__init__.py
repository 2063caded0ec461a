"""Takes a nearly optimal point to its last digits, after any engine."""
