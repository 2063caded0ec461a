"""What a CVXPY problem keeps in its `solver_cache` from one solve to the next."""

import copy
from typing import Any

import numpy as np
from cvxpy.error import SolverError
from cvxpy.problems.problem import Cache
from cvxpy.utilities.canonical import Canonical

from cvxpy_backend.evaluation import has_tensors
from cvxpy_backend.translation import Translation
from rpdlp_plugin.certify.convexity import NotConvexError
from rpdlp_plugin.driver.pipeline import given_point
from rpdlp_plugin.integer.search import NotLinearError
from rpdlp_plugin.interfaces.solver import Solver, is_worth_resuming
from rpdlp_plugin.model import Result, Settings
from rpdlp_plugin.runtime.arrays import Vector


class NotConvexSolverError(NotConvexError, SolverError):
    """As a `SolverError`, it lets `solver_path` go on to the next solver."""


class NotLinearSolverError(NotLinearError, SolverError):
    """The same, for integers beside a quadratic objective or a cone."""


def _storable(cache: Cache) -> dict[str, Any]:
    """The state for a pickle or a copy. A program that CVXPY 1.10 holds in C cannot be stored, so it is left out."""
    is_in_c = cache.param_prog is not None and not has_tensors(cache.param_prog)
    return vars(cache) | {"param_prog": None, "inverse_data": None} if is_in_c else vars(cache)


Cache.__getstate__ = _storable


class Memory:
    """The point is kept in terms of CVXPY's rows, since a parameter's value can turn a row into a bound and back."""

    def __init__(self) -> None:
        self._solver = Solver()
        self._point: tuple[Vector, Vector] | None = None

    def solve(self, translation: Translation, warm_start: Any, options: dict[str, Any]) -> Result:
        start = self._start(translation, warm_start)
        try:
            result = translation.restore(self._solver.solve(translation.problem, **options, warm_start=start))
        except NotConvexError as error:
            raise NotConvexSolverError(*error.args) from None
        except NotLinearError as error:
            raise NotLinearSolverError(*error.args) from None
        finally:
            self._solver.problem = None  # the next solve brings its own
        if is_worth_resuming(result):
            self._point = result.x.copy(), result.y.copy()  # CVXPY hands the user views of the originals
        return result

    def __deepcopy__(self, memo: dict[int, Any]) -> "Memory":
        """CVXPY gives copied variables new ids, but copies what it compiled with the old ones: that has to go.

        A problem's expressions and its `Cache` are copied just before its `solver_cache`.
        """
        for copied in reversed(memo.values()):
            if isinstance(copied, Cache):
                copied.invalidate()
            elif isinstance(copied, Canonical):
                for name in [name for name in vars(copied) if name.endswith("canonical_form")]:
                    delattr(copied, name)
            elif isinstance(copied, Memory):  # it has seen to all that came before
                break
        twin = Memory()
        twin._point = copy.deepcopy(self._point, memo)
        return twin

    def _start(self, translation: Translation, warm_start: Any) -> Any:
        if warm_start is None or isinstance(warm_start, int | np.bool_):
            if not warm_start:
                self._point = None
                return False
            point = self._point
            fits = point is not None and translation.shape == (len(point[1]), len(point[0]))
            if point is not None and fits:
                return point[0], point[1][translation.rows.kept]
            return translation.assigned_point()
        Settings.from_options({"warm_start": warm_start})
        given = given_point(warm_start)
        return None if given is None else translation.starting_point(*given)
