"""`adaptive_admm`, the factored engine."""
