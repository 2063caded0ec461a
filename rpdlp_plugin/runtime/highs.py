"""highspy, kept off the terminal. It does the tree search and the optional crossover."""

from typing import Any


def quiet_highs() -> Any:
    """A new `highspy.Highs` that prints nothing.

    No file descriptor is redirected, so other threads' output is left alone. `clear` and `resetOptions` undo it.
    """
    import highspy

    class Quiet(highspy.Highs):
        def enableCallbacks(self) -> None:
            # The constructor calls this, and that call prints the banner, before a caller could set any option.
            self.setOptionValue("log_to_console", False)
            super().enableCallbacks()

    highs = Quiet()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("log_to_console", False)
    return highs
