"""The entry points: `solve`, `Solver`, `linprog`, the command line, and the back ends for linopy and PuLP."""
