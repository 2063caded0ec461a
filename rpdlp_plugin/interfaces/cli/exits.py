"""Exit codes. Scripts rely on them, so they never change."""

from rpdlp_plugin.model import Status

FAILURE, MISTAKE, INTERRUPTED, CLOSED_PIPE = 1, 2, 130, 141
BY_STATUS = {
    Status.OPTIMAL: 0,
    Status.INFEASIBLE: 3,
    Status.UNBOUNDED: 4,
    Status.INFEASIBLE_OR_UNBOUNDED: 5,
    Status.TIME_LIMIT: 6,
    Status.ITERATION_LIMIT: 7,
    Status.STALLED: 8,
    Status.INTERRUPTED: INTERRUPTED,
}
_MEANINGS = {
    FAILURE: "a file could not be written, or RPDLP itself failed",
    MISTAKE: "a mistake in the command or in a file",
    **{code: status.replace("_", " ") for status, code in BY_STATUS.items()},
}
HELP = "exit codes:\n" + "\n".join(f"  {code:<5}{meaning}" for code, meaning in sorted(_MEANINGS.items()))
