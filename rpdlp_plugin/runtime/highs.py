"""highspy, kept off the terminal. It reads model files and does the optional crossover, and nothing else."""

from typing import Any


def quiet_highs(log: list[str] | None = None) -> Any:
    """A new `highspy.Highs` that prints nothing. Its messages are appended to `log`, if that is given.

    No file descriptor is redirected, so other threads' output is left alone. `clear` and `resetOptions` undo it.
    """
    import highspy

    class Quiet(highspy.Highs):
        def enableCallbacks(self) -> None:
            # The constructor calls this, and that call prints the banner, before a caller could set any option.
            self.setOptionValue("log_to_console", False)
            super().enableCallbacks()

    highs = Quiet()
    highs.setOptionValue("output_flag", log is not None)
    highs.setOptionValue("log_to_console", False)
    if log is not None:
        highs.cbLogging.subscribe(lambda event: log.append(event.message))
    return highs
