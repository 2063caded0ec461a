"""Find the parts of a Pyomo model (AML or kernel) that a solve reads or fills, and refuse those it cannot."""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, Self, TypeAlias

from pyomo import core
from pyomo.core import Constraint, Objective, SOSConstraint, Suffix
from pyomo.core.base.block import BlockData
from pyomo.core.kernel.block import IBlock
from pyomo.network import Port
from pyomo.repn.util import categorize_valid_components

from pyomo_backend.compat import IncompatibleModelError
from rpdlp_plugin.runtime.printable import printable

# AML and kernel components share their methods but no base class.
Component: TypeAlias = Any

_UNDERSTOOD = {Constraint, Objective, SOSConstraint, Suffix, Port, core.Block, core.Var, core.BooleanVar, core.Param}
_UNDERSTOOD |= {core.Expression, core.ExternalFunction, core.RangeSet, core.Set}


class UnsupportedModelError(IncompatibleModelError, ValueError):
    """The model holds something that RPDLP cannot solve. Each of Pyomo's interfaces expects one of the bases."""

    def __init__(self, message: str) -> None:
        super().__init__(printable(message))


class Names(Sequence[str]):
    """Names looked up on demand: Pyomo builds each one slowly, and only an error message needs any."""

    def __init__(self, components: Sequence[Component]) -> None:
        self._components = components

    def __len__(self) -> int:
        return len(self._components)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return Names(self._components[index])
        component = self._components[index]
        return "(added by RPDLP)" if component is None else str(component.name)


def is_kernel(model: Component) -> bool:
    return isinstance(model, IBlock)


def check_model(model: Component) -> None:
    """Raise unless `model` is a constructed block with no active component of a kind that would be ignored."""
    if not isinstance(model, BlockData | IBlock):
        raise TypeError(f"RPDLP solves a Pyomo model or block, not a {type(model).__name__}")
    if not is_kernel(model) and not model.parent_component().is_constructed():
        raise ValueError(f"model '{model.name}' is not constructed: solve the result of create_instance()")
    if not model.active:
        raise ValueError(f"block '{model.name}' is deactivated: activate it to solve it")
    _, unknown = categorize_valid_components(model, active=True, valid=_UNDERSTOOD)
    for kind, components in unknown.items():
        raise UnsupportedModelError(
            f"RPDLP cannot solve a model with the active {kind.__name__} '{components[0].name}': "
            "transform it into linear constraints or deactivate it"
        )


def active(model: Component, kind: type) -> Iterator[Component]:
    return iter(model.component_data_objects(kind, active=True, descend_into=True))


def unordered(model: Component, kind: type) -> Iterator[Component]:
    """Every member of that kind, active or not. Pyomo's own walk keeps the indices' order, and is slow."""
    if is_kernel(model):
        return iter(model.component_data_objects(kind, descend_into=True))
    return chain.from_iterable(part._data.values() for part in model.component_objects(kind, descend_into=True))


@dataclass
class Contents:
    """The parts of a model that a solve takes. A persistent solver keeps these, and its `Readings` of them."""

    model: Component
    objective: Component | None = None
    constraints: dict[Component, None] = field(default_factory=dict)
    sets: dict[Component, None] = field(default_factory=dict)
    readings: Any = None

    @classmethod
    def of(cls, model: Component) -> Self:
        contents = cls(model)
        contents.find_constraints()
        contents.find_objective()
        return contents

    def find_constraints(self) -> None:
        check_model(self.model)
        self.constraints, self.sets = (dict.fromkeys(active(self.model, kind)) for kind in (Constraint, SOSConstraint))

    def find_objective(self) -> None:
        objectives = list(active(self.model, Objective))
        if len(objectives) > 1:
            raise UnsupportedModelError(
                f"the model has {len(objectives)} active objectives, among them '{objectives[0].name}' and "
                f"'{objectives[1].name}': deactivate all but one"
            )
        self.objective = objectives[0] if objectives else None


def as_text(component: Component) -> str:
    return textwrap.shorten(str(component.expr), 90, placeholder=" ...")


def find_suffixes(model: Component, wanted: Callable[[Component], bool]) -> Iterator[tuple[str, Component, Component]]:
    """Yield the name, the suffix and its block for each active suffix that is `wanted`."""
    for block in model.block_data_objects(active=True, descend_into=True):
        for suffix in block.component_objects(Suffix, active=True, descend_into=False):
            if wanted(suffix):
                yield suffix.local_name, suffix, block


def import_suffixes(model: Component) -> Iterator[tuple[str, Component, Component]]:
    return find_suffixes(model, lambda suffix: bool(suffix.direction & Suffix.IMPORT))
