"""highspy, kept off the terminal. It does the tree search and the optional crossover."""

from typing import Any


def quiet_highs() -> Any:
    """A new `highspy.Highs` that prints nothing, until `clear` or `resetOptions`."""
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("log_to_console", False)
    return highs
