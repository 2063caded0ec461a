"""The steps of `adaptive_admm` keep within their spread, but for the coordinates that drift."""

import numpy as np
import pytest

from rpdlp_plugin import Problem
from rpdlp_plugin.engines.admm.metric_steps import Coordinates, reshape
from rpdlp_plugin.linalg.operator import lines_of
from rpdlp_plugin.model import minimising_model
from rpdlp_plugin.runtime.jit import kernel

SPREAD, UNCERTAINTY = 1e6, 1e-12


@kernel
def _reshape(signals, at, cones, own_share):
    reshape(0, 1, signals, at, cones, len(at.w), 1.0, UNCERTAINTY, SPREAD, True, own_share)


@pytest.mark.parametrize(("own_share", "times", "gain"), [(0.05, 0.5, 1), (0.05, 16, 8), (0.05, 1e7, 1e3), (0, 16, 1)])
def test_a_shape_passes_the_spread_as_its_movement_passes_the_uncertainty(own_share, times, gain):
    """One coordinate is between its bounds, one is held at a bound, and one is fixed. Each goes 3/4 of the way."""
    shape, moved = np.array([SPREAD, 1 / SPREAD, 1 / SPREAD]), times * UNCERTAINTY * SPREAD**0.5
    w, upper = np.array([1e3, 0, 0]), np.array([np.inf, np.inf, 0])
    movements = np.float32([[moved, 0, 0], [0, moved, moved]])
    at = Coordinates(np.zeros(3), upper, shape, np.zeros(3), w, 1e3 - w, *movements)
    _reshape(np.zeros(48, np.int64), at, lines_of(minimising_model(Problem([1.0])), bool).cones, float(own_share))
    assert at.t == pytest.approx([SPREAD * gain, 1 / (SPREAD * gain), 1 / (SPREAD * gain ** (4 / 3))], rel=1e-6, abs=0)
