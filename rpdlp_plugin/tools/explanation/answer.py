"""What `explain` returns."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rpdlp_plugin.model import Status
from rpdlp_plugin.runtime.printable import printable

_MOST_LINES = 20


class Part(NamedTuple):
    """One scalar piece of the user's model.

    `component` is the user's own object, or a `Problem`'s name for it. `index` is the place within a CVXPY array, or
    a `Problem`'s row or column. `side` is the bound that takes part, or the way that a variable runs.
    """

    component: Any
    index: Any
    side: str | None
    text: str


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """`verified`: the parts named have a certificate of their own. `minimal`: none of them can be left out."""

    status: Status
    constraints: list[Part] = field(default_factory=list)
    bounds: list[Part] = field(default_factory=list)
    variables: list[Part] = field(default_factory=list)
    verified: bool = False
    minimal: bool = False

    def __repr__(self) -> str:
        lines = [self._headline()]
        for noun, parts in ("constraint", self.constraints), ("bound", self.bounds), ("variable", self.variables):
            lines += [f"  {noun:<10}  {part.text}" for part in parts[:_MOST_LINES]]
            if len(parts) > _MOST_LINES:
                lines.append(f"  ... and {len(parts) - _MOST_LINES:,} more in .{noun}s")
        if len(lines) > 1:
            checked = "Verified" if self.verified else "Not verified"
            least = "minimal: none can be left out" if self.minimal else "not shown to be minimal: some may be needless"
            lines.append(f"{checked}, and {least}.")
        return printable("\n".join(lines))

    def _headline(self) -> str:
        if self.status is Status.OPTIMAL:
            return "The model has an optimum, so there is nothing to explain."
        if self.status is Status.INFEASIBLE and not (self.constraints or self.bounds):
            return "Infeasible, on HiGHS's word: no integer point fits, though the relaxation has one."
        if self.status is Status.INFEASIBLE:
            return "The model is infeasible. No point meets all of these:"
        if self.status is Status.UNBOUNDED:
            return "The model is unbounded. The objective improves without end as these run away:"
        if self.status is Status.INFEASIBLE_OR_UNBOUNDED:
            return "No feasible point was found. If there is one, the objective improves without end as these run away:"
        return f"Nothing is known: the solve ended as {self.status}, with neither an optimum nor a ray."
