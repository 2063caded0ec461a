"""RPDLP for cvxpylayers. Importing this module makes `CvxpyLayer(..., solver="RPDLP")` work, under torch and JAX."""

import functools
from typing import Any

import numpy as np
from cvxpy.error import SolverError
from cvxpylayers.interfaces.base import SolverInterface
from cvxpylayers.utils import parse_args

from cvxpy_backend.entries import Entries, Values
from cvxpy_backend.solver import NAME
from rpdlp_plugin import derivative, solve_batch


class LayerSolver(SolverInterface):
    """Each call of a layer is one batch. `options` are the layer's `solver_args`, which a call's own override."""

    canon_solver = NAME
    supports_quad_obj = True

    def __init__(self, options: dict[str, Any]) -> None:
        self._options = options

    def setup(self, ctx: Any) -> None:
        self._entries = Entries(ctx.reduced_A, ctx.reduced_P, ctx.q.shape[0] - 1, ctx.cone_dims)
        ctx.solver_ctx = self  # where JAX looks

    def solve_numpy_batch(self, P: Any, q: Any, A: Any, dims: Any, solver_args: Any, needs_grad: bool) -> Any:
        options = self._options | solver_args
        smoothing = options.pop("smoothing", 0.0)
        options.pop("use_quad_obj", None)
        problem, changes = self._entries.batch(
            Values(*(None if M is None else np.asarray(M, float) for M in (P, q, A)))
        )
        batch = solve_batch(problem, **changes, **options)
        for k, status in enumerate(batch.status):
            if status == "interrupted":
                raise KeyboardInterrupt
            if status != "optimal" and not batch[k].is_close:
                raise SolverError(f"{NAME} found member {k} of the batch {status}: {batch[k].message}")
        state = derivative(problem, batch, smoothing, threads=options.get("threads")) if needs_grad else None
        return batch.x, batch.y, state

    def derivative_numpy_batch(self, dprimal: Any, ddual: Any, state: Any) -> Values:
        found = self._entries.gradients(state.backward(dprimal, ddual))
        return found if found.P.size else found._replace(P=None)

    # The inherited ones for torch go member by member.
    def solve_torch_batch(self, P: Any, q: Any, A: Any, *rest: Any) -> Any:
        x, y, state = self.solve_numpy_batch(*map(_from_torch, (P, q, A)), *rest)  # type: ignore[call-arg]
        return q.new_tensor(x), q.new_tensor(y), state

    def derivative_torch_batch(self, dprimal: Any, ddual: Any, state: Any) -> Any:
        found = self.derivative_numpy_batch(_from_torch(dprimal), _from_torch(ddual), state)
        return tuple(None if part is None else dprimal.new_tensor(part) for part in found)

    def jax_to_data(self, P: Any, q: Any, A: Any) -> "_JaxCall":
        return _JaxCall(self, Values(P, q, A))


class _JaxCall:
    """Its values have a column for each member, or are vectors when there is no batch."""

    def __init__(self, solver: LayerSolver, values: Values) -> None:
        self._solver, self._values = solver, values

    def jax_solve(self, solver_args: Any, needs_grad: bool = True) -> Any:
        P, q, A = (None if part is None else np.atleast_2d(np.asarray(part).T) for part in self._values)
        x, y, state = self._solver.solve_numpy_batch(P, q, A, None, solver_args, needs_grad)
        return self._array(x), self._array(y), state

    def jax_solve_only(self, solver_args: Any) -> Any:
        return self.jax_solve(solver_args, needs_grad=False)[:2]

    def jax_derivative(self, dprimal: Any, ddual: Any, state: Any) -> Any:
        found = self._solver.derivative_numpy_batch(np.asarray(dprimal), np.asarray(ddual), state)
        pairs = zip(found, self._values, strict=True)
        return tuple(None if part is None else self._array(part.T.reshape(given.shape)) for part, given in pairs)

    def _array(self, values: Any) -> Any:
        return self._values.q.__array_namespace__().asarray(values, dtype=self._values.q.dtype)


def _from_torch(tensor: Any) -> Any:
    return None if tensor is None else tensor.detach().cpu().numpy()


def _register() -> None:
    """cvxpylayers matches names against a closed list, so ours becomes a custom solver on the way in."""
    original = parse_args.parse_args

    @functools.wraps(original)
    def parse(problem: Any, variables: Any, parameters: Any, solver: Any, *arguments: Any, **keywords: Any) -> Any:
        if solver == NAME:
            verbose = {"verbose": True} if keywords.get("verbose") else {}
            keywords["custom_solver"] = LayerSolver(verbose | (keywords.get("solver_args") or {}))
        return original(problem, variables, parameters, solver, *arguments, **keywords)

    parse_args.parse_args = parse


_register()
