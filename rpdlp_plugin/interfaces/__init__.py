"""The entry points: `solve`, `Solver`, `linprog` and the command line."""
