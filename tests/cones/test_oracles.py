"""Every kind of cone under the same laws: its projection, membership, scaling and step agree with one another."""

from typing import NamedTuple

import numpy as np
import pytest
import scipy.sparse as sp

from rpdlp_plugin import Cone
from rpdlp_plugin.cones import scaling
from rpdlp_plugin.cones.groups import inward_directions
from rpdlp_plugin.cones.membership import shortfall
from rpdlp_plugin.cones.projection import cone_arrays, onto_cones
from rpdlp_plugin.cones.rotation import rotation
from rpdlp_plugin.cones.scaling import ADJOINT, BACK, FORWARD
from rpdlp_plugin.model.cones import KINDS, Cones, packed
from rpdlp_plugin.runtime.jit import kernel

# Each kind's sizes and alphas, with its barrier's degree. A new kind fails here until it has a line.
SHAPES = {
    "soc": [(3, None, 1), (20, None, 1)],
    "exp": [(3, None, 3)],
    "power": [(3, 0.1, 3), (3, 0.5, 3)],
    "psd": [(3, None, 2), (15, None, 5)],
}
DRAWS = 20


@kernel
def centre(cones, s):
    return scaling.centre(cones, s)


@kernel
def rescale(cones, s, z, scaled):
    return scaling.rescale(cones, s, z, scaled)


@kernel
def apply(cones, which, v, out):
    scaling.apply(cones, which, v, out)


@kernel
def longest_step(cones, s, z, scaled, ds, dz):
    return scaling.backtrack(cones, s, z, ds, dz, scaling.longest_step(cones, scaled, ds, dz, 1.0), 0.0)


class Subject(NamedTuple):
    """One cone. Its vectors are in the barrier's form, which `turn` makes of the rows."""

    cones: Cones
    barrier: scaling.Scaling
    turn: np.ndarray
    degree: int

    def projected(self, v, dual=False):
        to_form = np.linalg.inv(self.turn).T if dual else self.turn
        return to_form @ onto_cones(np.linalg.solve(to_form, v), cone_arrays(self.cones), dual)

    def holds(self, v, dual=False):
        return np.linalg.norm(self.projected(v, dual) - v) <= 1e-9 * np.linalg.norm(v)

    def central(self):
        point = np.zeros(len(self.turn))
        assert centre(self.barrier, point) == self.degree
        return point

    def mapped(self, which, v):
        out = np.empty_like(v)
        apply(self.barrier, which, v, out)
        return out

    def fitted_pairs(self, rng):
        """Interior s and z of any sizes, with their lambda. The barrier is scaled to each pair in turn."""
        for _ in range(DRAWS):
            s, z = (
                10 ** rng.uniform(-4, 8) * (self.projected(rng.normal(size=len(self.turn)), dual) + self.central() / 9)
                for dual in (False, True)
            )
            scaled = np.zeros_like(s)
            assert rescale(self.barrier, s, z, scaled)
            yield s, z, scaled


@pytest.fixture(params=[(kind, *shape) for kind in KINDS for shape in SHAPES[kind]], ids=str)
def cone(request):
    kind, size, alpha, degree = request.param
    cones = packed([Cone(kind, range(size), alpha)], size)
    turn = rotation(sp.csr_array(np.eye(size)), np.zeros(size), cones).matrix(size).toarray()
    return Subject(cones, scaling.new_scaling(0, cones.start.astype(np.int64), cones.kind, cones.alpha), turn, degree)


def test_the_centre_is_in_the_cone_and_its_dual(cone):
    point = cone.central()
    assert cone.holds(point) and cone.holds(point, dual=True) and point @ point == pytest.approx(cone.degree)


def test_membership_agrees_with_the_projection(cone):
    rng, size = np.random.default_rng(0), len(cone.turn)
    inward = cone.turn @ inward_directions(cone.cones, size).toarray()[:, 0]
    for v in rng.normal(size=(DRAWS, size)):
        for point in v, cone.projected(v) + 1e-6 * inward:
            share = shortfall(cone_arrays(cone.cones), point, np.full(size, np.abs(point).max()))
            assert (share < 1e-12) == cone.holds(point)


def test_the_scaling_takes_both_of_a_pair_to_one_point(cone):
    rng = np.random.default_rng(1)
    for s, z, scaled in cone.fitted_pairs(rng):
        same = pytest.approx(scaled, abs=1e-9 * np.linalg.norm(scaled))
        assert cone.mapped(FORWARD, s) == same and cone.mapped(ADJOINT, scaled) == pytest.approx(
            z, abs=1e-9 * np.linalg.norm(z)
        )
        u, v = rng.normal(size=(2, len(s)))
        assert cone.mapped(BACK, cone.mapped(FORWARD, u)) == pytest.approx(u, abs=1e-9)
        assert v @ cone.mapped(FORWARD, u) == pytest.approx(u @ cone.mapped(ADJOINT, v), rel=1e-8)


def test_a_step_ends_inside_and_near_the_surface(cone):
    rng = np.random.default_rng(2)
    for s, z, scaled in cone.fitted_pairs(rng):
        ds, dz = np.linalg.norm(scaled) * rng.normal(size=(2, len(s)))
        step, s_move, z_move = (
            longest_step(cone.barrier, s, z, scaled, ds, dz),
            cone.mapped(BACK, ds),
            cone.mapped(ADJOINT, dz),
        )
        inside = [cone.holds(s + t * s_move) and cone.holds(z + t * z_move, dual=True) for t in (step, 1.2 * step)]
        assert inside[0] and (step == 1 or not inside[1])


@pytest.mark.parametrize("kind", [-1, len(KINDS)])
def test_an_unknown_kind_is_refused(kind):
    with pytest.raises(ValueError, match="cone 1 is of no known kind"):
        Cones(np.array([0, 3, 6], np.int32), np.arange(6, dtype=np.int32), np.array([0, kind], np.int8))
