"""The matrix-free engine across MPI ranks; see docs/mpi.md."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rpdlp_plugin.distributed.solves import solve_blocks

__all__ = ["solve_blocks"]


def __getattr__(name: str) -> Any:
    """Lazy, since `launch` is wanted at exit and on the command line, where the solver is not."""
    if name != "solve_blocks":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from rpdlp_plugin.distributed.solves import solve_blocks

    return solve_blocks
