"""Solve a batch's members on the fast path: each thread takes runs of them, and starts each at the answer before."""

import contextlib
from collections import deque

import numpy as np

from rpdlp_plugin.batch.members import Members
from rpdlp_plugin.driver.repeat_kernel import Answers
from rpdlp_plugin.driver.repeats import Repeater
from rpdlp_plugin.model import LimitReached, Limits, Settings
from rpdlp_plugin.monitor.context import Context
from rpdlp_plugin.monitor.log import Log
from rpdlp_plugin.runtime.arrays import Offsets, Start
from rpdlp_plugin.runtime.team import Team
from rpdlp_plugin.runtime.threads import SideThread, thread_count

# More runs than threads even out their loads. A thread's set-up costs as much as a few members.
_RUNS_PER_THREAD, _FEWEST = 8, 4


def solve_quickly(
    members: Members, indices: Offsets, start: Start, answers: Answers, settings: Settings, limits: Limits
) -> None:
    """Some may be left unsolved."""

    def work(queue: deque[Offsets | None]) -> None:
        context, repeater = Context(settings, limits, Log(settings, limits), Team(1)), Repeater(members.own)
        repeater.start_at(start)
        with np.errstate(all="ignore"):
            while (run := queue.popleft()) is not None:
                for part in run[:, None] if {"A", "P"} & members.changes.keys() else [run]:
                    if len(part) and not limits.out_of_time():
                        order = np.concatenate(([len(part)], part[::-1]))
                        repeater.solve(members.with_matrices(part[0]), members.rows, answers, order, context)

    threads = max(min(thread_count(settings.threads), len(indices) // _FEWEST), 1)
    runs = np.array_split(indices, threads * (1 if settings.deterministic else _RUNS_PER_THREAD))
    shared = deque([*runs, *[None] * threads])  # each thread stops at a None
    queues = [deque([run, None]) for run in runs] if settings.deterministic else [shared] * threads
    with contextlib.ExitStack() as stack:
        try:
            jobs = [stack.enter_context(SideThread()).submit(work, queue) for queue in queues[1:]]
            work(queues[0])
            for job in jobs:
                job.result()
        except BaseException as error:
            limits.interrupted = not isinstance(error, LimitReached) or limits.interrupted
            raise
