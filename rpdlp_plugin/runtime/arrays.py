"""Names for the array types that the package passes around."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Indices: TypeAlias = NDArray[np.int32]
Offsets: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
# numba skips its test for a negative index when the type is unsigned, so hot loops use these.
Unsigned: TypeAlias = NDArray[np.uint32]
# The x and y that a solve begins at, or None for the origin.
Start: TypeAlias = tuple[Vector, Vector] | None
