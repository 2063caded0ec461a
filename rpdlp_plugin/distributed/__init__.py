"""The matrix-free engine across MPI ranks; see docs/mpi.md."""

from rpdlp_plugin.distributed.solves import solve_blocks

__all__ = ["solve_blocks"]
