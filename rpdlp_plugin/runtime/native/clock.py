"""A clock that stands still while kernels are compiled."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

# The seconds left out so far, and the reading at which the clock stands, if it does. One value, for threads' sake.
_state: tuple[float, float | None] = 0.0, None


def now() -> float:
    skipped, standing = _state
    return time.perf_counter() - skipped if standing is None else standing


def resume() -> None:
    global _state
    _state = time.perf_counter() - now(), None


@contextmanager
def paused() -> Iterator[None]:
    global _state
    _state = _state[0], now()
    try:
        yield
    finally:
        resume()
