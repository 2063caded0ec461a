"""Numbers as model files spell them."""

import math
import re
from functools import lru_cache

from rpdlp_plugin.files.draft import Refusal, quoted

_NUMBER = re.compile(r"[+-]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[+-]?\d++)?|inf|infinity)", re.ASCII)
_WHOLE = re.compile(r"[+-]?\d{1,18}(?:\.0*)?", re.ASCII)


@lru_cache(maxsize=4096)  # most models repeat a few values
def number(word: str) -> float:
    """Strict, where C would read `1,5` as 1 and `ten` as 0. Fortran's exponent and the typeset minus are allowed."""
    plain = word.lower().replace("d", "e").replace("\u2212", "-")
    if not _NUMBER.fullmatch(plain):
        hint = "; use a decimal point, and no separator between thousands" if "," in word else ""
        raise Refusal(f"{quoted(word)} is not a number{hint}")
    return float(plain)


@lru_cache(maxsize=4096)
def coefficient(word: str) -> float:
    value = number(word)
    if not math.isfinite(value):
        raise Refusal(f"the coefficient {quoted(word)} is not finite")
    return value


def whole(word: str) -> int:
    if word.isascii() and word.isdigit() and len(word) < 19:
        return int(word)
    plain = word.replace("\u2212", "-")
    if not _WHOLE.fullmatch(plain):
        raise Refusal(f"{quoted(word)} is not a whole number")
    return int(plain.partition(".")[0])
