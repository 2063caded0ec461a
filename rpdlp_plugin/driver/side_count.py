"""Counts the fill on a thread of its own, and paces an engine beside it by counted work, so that runs repeat."""

import threading
from typing import Self

import numpy as np

from rpdlp_plugin.driver.engines import Engines
from rpdlp_plugin.linalg.kkt import AnyPlan
from rpdlp_plugin.runtime.threads import SideThread

# The ordering tells its visits. The other stages poll after a fixed amount of work, or a pass if that is less.
_WORK_PER_VISIT, _WORK_PER_POLL = 4.0, 6e6


class SideCount:
    """A context in which the team has one member fewer, until the count is done."""

    def __init__(self, engines: Engines) -> None:
        self._engines, self._team = engines, engines.task.team
        self._work_per_poll = min(_WORK_PER_POLL, 2 * engines.task.lines.work)
        self._work, self._news = 0.0, threading.Condition()
        self._is_done = self._is_abandoned = self._has_member = False

    def __enter__(self) -> Self:
        self._thread = SideThread()
        self._team.allowed, self._has_member = self._team.allowed - 1, True
        self._counting = self._thread.submit(self._count)
        return self

    def __exit__(self, *_: object) -> None:
        self._is_abandoned = True
        self._return_member()
        self._thread.close()

    def outlasts(self, work: float) -> bool:
        """Whether the count takes more than this work. It waits until that is known."""
        with self._news:
            self._news.wait_for(lambda: self._is_done or self._work > work)
        if self._is_done:
            self._return_member()
        return self._work > work

    def plan(self) -> AnyPlan | None:
        return self._counting.result()

    def _return_member(self) -> None:
        self._team.allowed, self._has_member = self._team.allowed + self._has_member, False

    def _count(self) -> AnyPlan | None:
        try:
            with np.errstate(all="ignore"):
                return self._engines.plan(self._poll, lambda visits: self._add(_WORK_PER_VISIT * visits))
        finally:
            with self._news:
                self._is_done = True
                self._news.notify()

    def _add(self, work: float) -> None:
        with self._news:
            self._work += work
            self._news.notify()

    def _poll(self) -> bool:
        self._add(self._work_per_poll)
        return self._is_abandoned or self._engines.is_over
