"""The two persistent interfaces: `rpdlp_persistent`, as `gurobi_persistent`, and `appsi_rpdlp`, as `appsi_highs`.

They differ in how they learn which constraints and objective to use. Both find changed numbers and bounds by
themselves, and read again only the constraints that hold one.
"""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from pyomo.common.collections import Bunch
from pyomo.common.config import Bool, ConfigValue, NonNegativeFloat
from pyomo.contrib.appsi.base import UpdateConfig
from pyomo.core import Constraint, SOSConstraint, Suffix
from pyomo.core.kernel.block import IBlock
from pyomo.core.kernel.suffix import suffix
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from pyomo_backend.classic import ClassicRPDLP
from pyomo_backend.compat import NoSolutionError

if TYPE_CHECKING:  # importing it would load the core into every Pyomo process
    from pyomo_backend.components import Contents

Component: TypeAlias = Any
Selection = Iterable[Component] | None


class _Persistent(ClassicRPDLP):
    _held: "Contents | None" = None
    _solution: Any = None

    def is_persistent(self) -> bool:
        return True

    def set_instance(self, model: Component, **_: Any) -> None:
        from pyomo_backend.components import Contents
        from pyomo_backend.readings import Readings

        self._held, self._solution, self._pyomo_model = Contents.of(model), None, model
        self._held.readings = Readings()

    @property
    def _contents(self) -> "Contents":
        if self._held is None:
            raise RuntimeError("the solver has no model yet: call set_instance first")
        return self._held

    def set_objective(self, obj: Component) -> None:
        self._contents.objective = obj

    def add_block(self, block: Component) -> None:
        more = self._contents.of(block)
        self._contents.constraints |= more.constraints
        self._contents.sets |= more.sets
        if more.objective is not None:
            self.set_objective(more.objective)

    def remove_block(self, block: Component) -> None:
        for members, kind in ((self._contents.constraints, Constraint), (self._contents.sets, SOSConstraint)):
            for component in block.component_data_objects(kind, descend_into=True):
                members.pop(component, None)

    def _keep(self, solution: Any, loads: bool) -> None:
        self._solution = solution

    @property
    def _last(self) -> Any:
        if self._solution is None:
            raise NoSolutionError("RPDLP does not currently have a valid solution: solve the model first")
        return self._solution

    def _nothing_to_do(self, *_: Any, **__: Any) -> None:
        """Variables and parameters are looked at in each solve."""


def _parts(component: Component) -> Iterable[Component]:
    return component.values() if hasattr(component, "index_set") else [component]


def _add(members: dict[Component, None], components: Iterable[Component]) -> None:
    for component in components:
        members.update((part, None) for part in _parts(component) if part.active)


def _remove(members: dict[Component, None], components: Iterable[Component]) -> None:
    for component in components:
        for part in _parts(component):
            if members.pop(part, False) is False:
                raise ValueError(f"constraint '{part.name}' cannot be removed: the solver does not have it")


class PersistentRPDLP(_Persistent, PersistentSolver):
    """Solves the constraints and the objective that it was told of."""

    _NAME = "rpdlp_persistent"

    def __init__(self, **keywords: Any) -> None:
        model = keywords.pop("model", None)
        super().__init__(**keywords)
        self._python_api_exists = True
        if model is not None:
            self.set_instance(model)

    def solve(self, model: Component = None, **keywords: Any) -> Any:
        if model is not None and model is not self._contents.model:
            raise ValueError(f"model '{model.name}' is not the one that set_instance was given")
        return super().solve(self._contents, **keywords)

    def add_constraint(self, con: Component) -> None:
        _add(self._contents.constraints, [con])

    def remove_constraint(self, con: Component) -> None:
        _remove(self._contents.constraints, [con])

    def add_sos_constraint(self, con: Component) -> None:
        _add(self._contents.sets, [con])

    def remove_sos_constraint(self, con: Component) -> None:
        _remove(self._contents.sets, [con])

    def add_column(
        self, model: Component, var: Component, obj_coef: Any, constraints: Sequence[Component], coefficients: Any
    ) -> None:
        """Add `var` to the objective and to the constraints, in the model itself."""
        objective = self._contents.objective
        if model is not self._contents.model or objective is None or len(constraints) != len(coefficients):
            raise RuntimeError("a column needs the solver's model, an objective, and a coefficient for each constraint")
        objective.expr += obj_coef * var
        for constraint, coefficient in zip(constraints, coefficients, strict=True):
            if hasattr(constraint, "set_value"):
                lower, body, upper = constraint.to_bounded_expression()
                body = body + coefficient * var
                constraint.set_value((body, upper) if constraint.equality else (lower, body, upper))
            else:  # the kernel's
                constraint.body += coefficient * var

    add_var = remove_var = update_var = update = _Persistent._nothing_to_do

    def reset(self) -> None:
        """Make the next solve a cold one."""
        self._solver._memory = None

    def load_duals(self, cons_to_load: Selection = None) -> None:
        self._load_suffix("dual", self._last.get_duals(cons_to_load))

    def load_slacks(self, cons_to_load: Selection = None) -> None:
        self._load_suffix("slack", self._last.get_slacks(cons_to_load))

    def load_rc(self, vars_to_load: Selection = None) -> None:
        self._load_suffix("rc", self._last.get_reduced_costs(vars_to_load))

    def _load_suffix(self, name: str, values: Any) -> None:
        model = self._contents.model
        if not hasattr(model, name):
            setattr(model, name, suffix() if isinstance(model, IBlock) else Suffix())
        getattr(model, name).update(values.items())


class AppsiRPDLP(_Persistent):
    """Finds new and removed constraints and objectives by itself, unless `update_config` says not to look."""

    _NAME = "appsi_rpdlp"
    options: Any

    def __init__(self, **keywords: Any) -> None:
        keywords.pop("only_child_vars", None)
        super().__init__(**keywords)
        self.update_config = UpdateConfig()
        self.config.declare("mip_gap", ConfigValue(None, NonNegativeFloat))
        # As in APPSI's solvers from this factory, the keywords of `solve` decide these.
        for name in ("stream_solver", "load_solution", "report_timing"):
            self.config.declare(name, ConfigValue(None, Bool))

    @property
    def highs_options(self) -> Any:
        return self.options

    @highs_options.setter
    def highs_options(self, options: Any) -> None:
        self.options = Bunch(**options)

    def solve(self, model: Component, tee: Any = None, load_solutions: bool | None = None, **keywords: Any) -> Any:
        if self._held is None or model is not self._held.model:
            self.set_instance(model)
        else:
            self.update()
        loads = self.config.load_solutions if load_solutions is None else load_solutions
        keywords = {"tee": tee, "load_solutions": loads, "save_results": not loads} | keywords
        return super().solve(self._contents, **keywords)

    def _keep(self, solution: Any, loads: bool) -> None:
        super()._keep(solution, loads)
        if loads and not solution.is_feasible:  # scripts for APPSI catch this to learn of an infeasible model
            raise RuntimeError(
                f"A feasible solution was not found ({solution.result.status}), so none can be loaded. "
                "Solve with load_solutions=False and check the termination condition."
            )

    def update(self, timer: Any = None) -> None:
        contents, wanted = self._contents, self.update_config
        if wanted.check_for_new_or_removed_constraints:
            contents.find_constraints()
        if wanted.check_for_new_objective:
            contents.find_objective()

    def add_constraints(self, cons: Iterable[Component]) -> None:
        _add(self._contents.constraints, cons)

    def remove_constraints(self, cons: Iterable[Component]) -> None:
        _remove(self._contents.constraints, cons)

    def add_sos_constraints(self, cons: Iterable[Component]) -> None:
        _add(self._contents.sets, cons)

    def remove_sos_constraints(self, cons: Iterable[Component]) -> None:
        _remove(self._contents.sets, cons)

    add_variables = remove_variables = update_variables = _Persistent._nothing_to_do
    add_params = remove_params = update_params = _Persistent._nothing_to_do

    def get_primals(self, vars_to_load: Selection = None) -> Any:
        return self._last.get_vars(vars_to_load)

    def get_duals(self, cons_to_load: Selection = None) -> Any:
        return self._last.get_duals(cons_to_load)

    def get_slacks(self, cons_to_load: Selection = None) -> Any:
        return self._last.get_slacks(cons_to_load)

    def get_reduced_costs(self, vars_to_load: Selection = None) -> Any:
        return self._last.get_reduced_costs(vars_to_load)
