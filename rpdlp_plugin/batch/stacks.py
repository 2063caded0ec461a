"""Solve a batch's members a stack at a time, a stack to a thread, and certify each member by itself."""

import contextlib
from collections import deque
from dataclasses import replace

import numpy as np

from rpdlp_plugin.batch.answers import Batch
from rpdlp_plugin.certify.assessment import OWN_SCALE_ALLOWANCE
from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.driver.cache import SolveCache
from rpdlp_plugin.driver.far_bounds import without_far_bounds
from rpdlp_plugin.driver.stages import Attempt, run_stages
from rpdlp_plugin.linalg.factor.simd import WIDE
from rpdlp_plugin.model import Limits, Settings
from rpdlp_plugin.monitor.context import Context
from rpdlp_plugin.runtime.arrays import Offsets
from rpdlp_plugin.runtime.threads import SideThread, thread_count

# A stack has about this many nonzeros and lines: enough to hide the interpreter, and few enough for the cache.
_STACK_WORK, _FEWEST = 150_000, 4
# A stack's norms average over its members, so it is solved this much more finely.
_FINER, _MOST_STEPS = 0.1, 1500
_ON_RAY = 1e-6  # of a ray's largest entry


class Stacks:
    """What the stacks leave unsolved ends in `left`."""

    def __init__(self, batch: Batch, indices: Offsets, settings: Settings, limits: Limits) -> None:
        self._batch, self._settings, self._limits, problem = batch, settings, limits, batch.members.problem
        work = problem.A.nnz + (0 if problem.P is None else problem.P.nnz) + 3 * sum(problem.shape)
        self._threads = thread_count(settings.threads)
        rounds = max(round(len(indices) * work / _STACK_WORK / self._threads), 1)
        size = WIDE * max(-(-len(indices) // (WIDE * rounds * self._threads)), 1)
        self._waiting = deque(indices[first : first + size] for first in range(0, len(indices), size))
        self._running: list[Limits] = []
        self.left: list[int] = []

    def run(self) -> None:
        with contextlib.ExitStack() as threads:
            others = [threads.enter_context(SideThread()) for _ in range(min(self._threads, len(self._waiting)) - 1)]
            try:
                jobs = [thread.submit(self._work) for thread in others]
                self._work()
                for job in jobs:
                    job.result()
            except KeyboardInterrupt:
                self._interrupt()
            except BaseException:
                self._waiting.clear()
                raise
        self.left += [k for indices in self._waiting for k in indices.tolist()]

    def _interrupt(self) -> None:
        for limits in self._limits, *self._running:
            limits.interrupted = True

    def _work(self) -> None:
        cache = SolveCache()
        with np.errstate(all="ignore"):
            while not self._limits.out_of_time():
                try:
                    indices = self._waiting.popleft()
                except IndexError:
                    return
                if len(indices) < _FEWEST:
                    self.left += indices.tolist()
                else:
                    self._solve(indices, SolveCache() if self._settings.deterministic else cache)

    def _solve(self, indices: Offsets, cache: SolveCache) -> None:
        given, members, count = self._settings, self._batch.members, len(indices)
        steps = _MOST_STEPS if given.max_iters is None else min(given.max_iters, _MOST_STEPS)
        seconds = None if given.time_limit is None else self._limits.seconds_left
        settings = Settings(tol=_FINER * given.tol, algorithm="adaptive_admm", presolve=False, threads=1)
        settings = replace(settings, max_iters=steps, time_limit=seconds)
        context, certifier = Context.of(settings), Certifier(members.stack(indices))
        self._running.append(context.limits)
        attempt = Attempt(certifier, context, cache=cache, blocks=members.blocks(count))
        outcome = run_stages(without_far_bounds(attempt), [])
        self._running.remove(context.limits)
        if context.limits.interrupted:
            self._interrupt()
        x, y, reduced, numbers = certifier.assess_members(outcome.point.x, outcome.point.y, members.offsets(indices))
        errors = np.maximum(numbers[:, 2:5].max(axis=1), numbers[:, 5:8].max(axis=1) / OWN_SCALE_ALLOWANCE)
        passes = np.maximum(errors, numbers[:, 8]) <= given.tol
        parts = x[passes], y[passes], reduced[passes], numbers[passes]
        self._batch._take_optima(indices[passes], *parts, context.limits.iterations)
        # Members with no optimum hold the others back, and the ray says which they are.
        is_alone = ~passes & (outcome.ray is None and not passes.any())
        if outcome.ray is not None:
            is_alone = ~passes & (np.abs(outcome.ray).reshape(count, -1).max(axis=1) > _ON_RAY)
        self.left += indices[is_alone].tolist()
        if (again := ~passes & ~is_alone).any():
            self._waiting.append(indices[again])
