"""Lets a published method have a model of its own making solved by the default engines."""

from rpdlp_plugin.attempt import Attempts, Start
from rpdlp_plugin.carryover import Carryover
from rpdlp_plugin.certify import Certifier
from rpdlp_plugin.limits import Limits
from rpdlp_plugin.model import Model
from rpdlp_plugin.problem import Problem
from rpdlp_plugin.report import Reporter
from rpdlp_plugin.settings import Settings
from rpdlp_plugin.venue import Venue
from rpdlp_plugin.verdict import Verdict


def solve_aside(outer: Settings, limits: Limits, model: Model, tol: float, start: Start, kept: Carryover) -> Verdict:
    """Within `limits`, and out of the user's log and history."""
    shared = {"threads": outer.threads, "seed": outer.seed, "deterministic": outer.deterministic}
    settings = Settings.from_options(shared | {"tol": tol, "presolve": False, "scaling": "ruiz"})
    venue = Venue(settings)
    venue.limits = limits
    reporter = Reporter(Problem([]), settings, limits)
    return Attempts(Certifier(model), settings, venue, reporter).find_verdict(start, kept)
