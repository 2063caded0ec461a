"""`halpern_pdhg`, the matrix-free engine."""
