"""The restart rule for a method."""

from rpdlp_plugin.engines.admm.anderson import AndersonAdmm
from rpdlp_plugin.engines.protocol import Method
from rpdlp_plugin.restarts.fixed_point import FixedPointRule
from rpdlp_plugin.restarts.protocol import RestartRule


def rule_for(method: Method) -> RestartRule:
    if isinstance(method, AndersonAdmm):  # a restart empties its memory
        return FixedPointRule(shortest_batch=5, sufficient=0.01, necessary=0.0, first_cap=40, cap_growth=30)
    if method.name == "adaptive_admm":
        # A slow epoch is cut short once it has cost about as much as the factorisation that follows.
        cap = min(max(method.restart_work / method.step_work, 8), 20)
        return FixedPointRule(shortest_batch=5, sufficient=0.1, necessary=0.6, first_cap=cap, cap_growth=30)
    return FixedPointRule(shortest_batch=40, sufficient=0.2, necessary=0.5, first_cap=200, cap_growth=10)
