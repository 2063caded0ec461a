"""What `diagnose` returns, as attributes, as text and as plain data."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from rpdlp_plugin.runtime.printable import printable
from rpdlp_plugin.tools.diagnosis.ranges import Offender, Range

# Each measure's title, and how to read its value.
_MEASURES = {
    "kappa": ("kappa", "largest over least positive singular value; 1 is best"),
    "scaled_kappa": ("kappa after scaling", "the same under the default scaling"),
    "primal_sharpness": ("primal LP sharpness", "least slope away from the optimum; 1 is best, near 0 is slow"),
    "dual_sharpness": ("dual LP sharpness", "the same for the dual"),
    "primal_error_ratio": ("primal limiting error ratio", "at most; distance to feasibility over violation; 1 is best"),
    "dual_error_ratio": ("dual limiting error ratio", "at most; the same for the dual"),
    "primal_distance": ("primal distance to optima", "relative to the size of the right-hand side"),
    "dual_distance": ("dual distance to optima", "relative to the size of the costs"),
    "rate_constant": ("rate constant", "N of Xiong and Freund's Theorem 3.1"),
    "iteration_bound": ("iteration bound", "worst case of unscaled restarted PDHG, to come {tol:g} times as near"),
}
_WIDTH = 110


@dataclass(frozen=True, repr=False, kw_only=True)
class Diagnosis:
    """The measures of a model's standard form. One that is None has its reason in `missing`, under its name."""

    model: str
    tol: float
    ranges: dict[str, Range]
    offenders: list[Offender]
    kappa: float | None
    scaled_kappa: float | None
    primal_sharpness: float | None
    dual_sharpness: float | None
    primal_error_ratio: float | None
    dual_error_ratio: float | None
    primal_distance: float | None
    dual_distance: float | None
    rate_constant: float | None
    iteration_bound: float | None
    missing: dict[str, str]
    findings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """The attributes as strict JSON data: no NaN and no infinity."""
        return vars(self) | {
            "ranges": {part: found._asdict() for part, found in self.ranges.items()},
            "offenders": [offender._asdict() for offender in self.offenders],
            "missing": dict(self.missing),
            "findings": list(self.findings),
        }

    def __repr__(self) -> str:
        sections = {
            "Coefficient ranges": self._range_lines(),
            "Offending rows and columns": self._offender_lines(),
            "Condition measures of the standard form": self._measure_lines(),
            "Findings": self._finding_lines(),
        }
        bodies = {title: textwrap.indent("\n".join(lines), "  ") for title, lines in sections.items()}
        return printable("\n\n".join([self.model, *(f"{title}\n{body}" for title, body in bodies.items() if body)]))

    def _range_lines(self) -> Iterator[str]:
        for part, found in self.ranges.items():
            places = f"least at {found.smallest_at}; most at {found.largest_at}" if found[0] < found[1] else ""
            yield f"{part.replace('_', ' '):<15}{found.smallest:.1e} to {found.largest:.1e}  {places}".rstrip()

    def _offender_lines(self) -> Iterator[str]:
        for offender in self.offenders:
            yield f"{offender.name} {offender.fault}: {offender.smallest:.1e} to {offender.largest:.1e}"

    def _measure_lines(self) -> Iterator[str]:
        for name, (title, reading) in _MEASURES.items():
            if name in self.missing:
                yield f"{title:<29}not available: {self.missing[name]}"
            else:
                yield f"{title:<29}{getattr(self, name):<10.3g}{reading.format(tol=self.tol)}"

    def _finding_lines(self) -> Iterator[str]:
        nothing = "Nothing stands out" + (" among the measures that could be taken." if self.missing else ".")
        for finding in self.findings or [nothing]:
            yield textwrap.fill(finding, _WIDTH, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False)
