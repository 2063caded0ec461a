"""One model's way through presolve, scaling and the engines to a verdict."""

from contextlib import closing

import numpy as np

from rpdlp_plugin.arrays import Vector
from rpdlp_plugin.auto import run_engines
from rpdlp_plugin.certify import Certifier
from rpdlp_plugin.engines import Engines
from rpdlp_plugin.limits import LimitReached, Limits
from rpdlp_plugin.methods.protocol import Point
from rpdlp_plugin.presolve import Presolved, presolve
from rpdlp_plugin.referee import Referee
from rpdlp_plugin.report import Reporter, describe
from rpdlp_plugin.result import Status
from rpdlp_plugin.scaling import scale
from rpdlp_plugin.settings import Settings
from rpdlp_plugin.verdict import Verdict

Start = tuple[Vector, Vector] | None


def find_verdict(certifier: Certifier, start: Start, settings: Settings, limits: Limits, reporter: Reporter) -> Verdict:
    model = certifier.model
    try:
        if settings.presolve:
            with limits.phase("presolve"):
                presolved = presolve(model, limits.out_of_time)
            if presolved.model is not model or presolved.farkas is not None:
                reporter.say(f"Presolved  {describe(presolved.model)}")
                verdict = _attempt(certifier, presolved, start, settings, limits, reporter)
                if verdict.status is not Status.STALLED:
                    return verdict
                reporter.say("Going on without presolve")
                start = verdict.point.x, verdict.point.y
        return _attempt(certifier, presolve(model, lambda: True), start, settings, limits, reporter)
    except KeyboardInterrupt:
        limits.interrupted = True
    except LimitReached:
        pass
    point = certifier.assess(*(start or (np.zeros(model.num_cols), np.zeros(model.num_rows))))
    return Verdict(limits.reached() or Status.STALLED, point, None, "none")


def _attempt(
    certifier: Certifier, presolved: Presolved, start: Start, settings: Settings, limits: Limits, reporter: Reporter
) -> Verdict:
    model, reduced = certifier.model, presolved.model
    ray = None if presolved.farkas is None else certifier.farkas_ray(presolved.farkas, settings.tol)
    if ray is not None:
        point = certifier.assess(np.zeros(model.num_cols), np.zeros(model.num_rows))
        return Verdict(Status.INFEASIBLE, point, ray, "presolve")
    limits.enforce()
    x, y = (np.zeros(reduced.num_cols), np.zeros(reduced.num_rows)) if start is None else presolved.reduce(*start)
    if reduced.num_cols + reduced.num_rows == 0:
        point = certifier.assess(*presolved.restore(x, y))
        return Verdict(Status.OPTIMAL if point.error <= settings.tol else Status.STALLED, point, None, "presolve")
    with limits.phase("scale"):
        scaled = scale(reduced, settings.scaling, limits)
    referee = Referee(certifier, presolved, scaled, settings.tol, limits)
    try:
        with closing(Engines(scaled, referee, settings, limits, reporter)) as engines:
            run_engines(engines, Point(x / scaled.x_unit, y / scaled.y_unit))
    except KeyboardInterrupt:
        limits.interrupted = True
    return referee.verdict or referee.give_up(limits.reached() or Status.STALLED)
