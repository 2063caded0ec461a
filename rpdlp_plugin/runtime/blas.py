"""Start the BLAS libraries while there is room for them.

OpenBLAS maps a buffer for each thread as it loads, and another at its first call. Under `ulimit -v` it retries a failed
mapping for ever, where neither a time limit nor Ctrl-C reaches it.
"""

import functools
import sys

import numpy as np

from rpdlp_plugin.runtime.memory import require_address_space
from rpdlp_plugin.runtime.threads import count_in, own_cores

# As measured on the wheels of NumPy and SciPy. A thread takes a buffer and its stack.
_LIBRARY_MB, _BUFFER_MB, _THREAD_MB, _MOST_THREADS = 40, 34, 42, 64


@functools.cache
def start_blas() -> None:
    """Call this before `scipy.linalg` is imported or used."""
    if sys.platform != "linux":
        return
    pieces = [_BUFFER_MB] * 2  # for SciPy's copy and NumPy's
    if "scipy.linalg" not in sys.modules:
        asked = count_in("OPENBLAS_NUM_THREADS") or count_in("OMP_NUM_THREADS") or _MOST_THREADS
        pieces += [_LIBRARY_MB] + [_THREAD_MB] * min(asked, len(own_cores()), _MOST_THREADS)
    require_address_space(pieces, "BLAS", ", or set OPENBLAS_NUM_THREADS=1")
    from scipy.linalg.lapack import dpotrf

    dpotrf(np.eye(2))
    np.linalg.cholesky(np.eye(2))
