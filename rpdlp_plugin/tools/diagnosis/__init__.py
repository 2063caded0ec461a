"""Why a model is slow; see docs/diagnose.md.

The measures are those of Xiong and Freund, "Computational guarantees for restarted PDHG for LP based on 'limiting
error ratios' and LP sharpness". Theorem and equation numbers in this package are theirs.
"""

from typing import Any

import numpy as np

from rpdlp_plugin.model import Settings
from rpdlp_plugin.model.problem import outline
from rpdlp_plugin.tools.diagnosis.advice import findings
from rpdlp_plugin.tools.diagnosis.budget import Budget
from rpdlp_plugin.tools.diagnosis.measures import Measures
from rpdlp_plugin.tools.diagnosis.ranges import coefficient_ranges, offenders
from rpdlp_plugin.tools.diagnosis.report import Diagnosis
from rpdlp_plugin.tools.hosted import as_problem

__all__ = ["Diagnosis", "diagnose"]


def diagnose(
    problem: Any, *, time_limit: float | None = 60.0, tol: float = 1e-8, threads: int | None = None
) -> Diagnosis:
    """Measure what makes a `Problem`, a CVXPY problem or a Pyomo model hard for a first-order method.

    Print the result to read it. A measure that cannot be had, at all or within `time_limit` seconds, is None, and
    `missing` says why. The iteration bound is for bringing the distance to the optima down by the factor `tol`.
    """
    settings = Settings.from_options({"time_limit": time_limit, "tol": tol, "threads": threads})
    problem = as_problem(problem).relaxation()
    with np.errstate(all="ignore"):
        measures = Measures(problem, Budget(settings))
        ranges, lines = coefficient_ranges(problem), offenders(problem)
        measures.take_all()
    return Diagnosis(
        model=outline(problem),
        tol=settings.tol,
        ranges=ranges,
        offenders=lines,
        missing=measures.missing,
        findings=findings(ranges, lines, measures.values, measures.culprits),
        **measures.values,
    )
