"""Choose an engine for a scaled model and run it."""

from rpdlp_plugin.gauge import Gauge
from rpdlp_plugin.limits import Limits
from rpdlp_plugin.linalg.factor import analyse
from rpdlp_plugin.linalg.operator import lines_of
from rpdlp_plugin.linalg.team import Team, available_threads
from rpdlp_plugin.methods.adaptive_admm import AdaptiveAdmm, restart_work
from rpdlp_plugin.methods.halpern_pdhg import HalpernPdhg
from rpdlp_plugin.methods.protocol import Breakdown, Method, Point, Task
from rpdlp_plugin.referee import Referee
from rpdlp_plugin.report import Reporter
from rpdlp_plugin.restarts.fixed_point import FixedPointRule
from rpdlp_plugin.restarts.loop import Run
from rpdlp_plugin.scaling import Scaled
from rpdlp_plugin.settings import Settings

from rpdlp_plugin.methods.metric import K


def rule(method: Method) -> FixedPointRule:
    if method.name == "adaptive_admm":
        return FixedPointRule(K["batch"], K["suff"], K["nec"], K["share"], K["cap"], K["grow"])
    return FixedPointRule(K["pbatch"], K["psuff"], K["pnec"], K["pshare"], K["pcap"], K["pgrow"])


def iterate(scaled: Scaled, start: Point, referee: Referee, settings: Settings, limits: Limits, reporter: Reporter) -> None:
    team = Team(settings.threads or available_threads())
    task = Task(scaled, lines_of(scaled.model), settings, team, limits.out_of_time)
    try:
        method: Method | None = None
        if settings.algorithm != "halpern_pdhg":
            with limits.phase("analyse"):
                plan = analyse(scaled.model.A, scaled.model.P, limits.out_of_time, 3e8)
            if plan is not None and (settings.algorithm != "auto" or restart_work(task, plan) < 3e8):
                reporter.say(f"Factor     {plan.nonzeros:,} nonzeros {plan.flops:.2g}")
                method = AdaptiveAdmm(task, plan)
        if K["head"]:
            first = HalpernPdhg(task)
            first.start(start)
            run = Run(first, rule(first), Gauge(scaled, task.lines, referee.certifier, team), referee, limits, reporter)
            while referee.verdict is None and run.epoch.total_steps < K["head"]:
                run.advance()
            start = first.candidate()
            limits.iterations = limits.restarts = 0
        method = method or HalpernPdhg(task)
        method.start(start)
        run = Run(method, rule(method), Gauge(scaled, task.lines, referee.certifier, team), referee, limits, reporter)
        while referee.verdict is None and not limits.reached() and not run.is_stalled:
            run.advance()
    except Breakdown:
        pass
    finally:
        team.close()
