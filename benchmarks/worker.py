"""A solver in a process of its own, warmed up, and replaced if it overruns or dies."""

import multiprocessing
import os
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

import models
import solvers
from solvers import Answer, Job

_COMPILING_SECONDS = 180


class Lost(Exception):
    """The process gave no answer. The message is the status to show."""


class Worker:
    def __init__(self, job: Job) -> None:
        self.job = job
        self._process: Any = None

    def solve(self, data: models.Data) -> Answer:
        """A solve that had to compile or load a kernel counts as part of the warm-up, and is repeated."""
        try:
            for _ in range(5):
                answer = self.call(solvers.run, data)
                if not answer.compiled:
                    break
        except Lost as lost:
            return Answer(str(lost), self.job.time_limit)
        return answer

    def call(self, function: Callable[..., Any], *arguments: Any, extra_seconds: float = 0.0) -> Any:
        """`function(job, *arguments)`, in the process."""
        patience = 1.2 * self.job.time_limit + 3 + extra_seconds + _COMPILING_SECONDS * self.job.is_ours
        try:
            if self._process is None:
                self._start()
            self._pipe.send((function, arguments))
            reply = self._pipe.recv() if self._pipe.poll(patience) else Lost("overran")
        except (EOFError, ConnectionError):
            reply = Lost("crashed")
        if isinstance(reply, Lost):
            self.close()
            raise reply
        return reply

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.join()
            self._process = None

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, other_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(other_end, self.job), daemon=True)
        self._process.start()
        other_end.close()
        self._pipe.recv()


def _serve(pipe: Connection, job: Job) -> None:
    os.dup2(2, 1)  # whatever a solver prints stays out of the tables
    solvers.run(job._replace(tol=1e-4, time_limit=_COMPILING_SECONDS if job.is_ours else 0.2), models.dispatch(2000))
    pipe.send(None)
    while True:
        function, arguments = pipe.recv()
        try:
            reply = function(job, *arguments)
        except Exception as error:  # one model's failure must not end the run
            reply = Lost(f"error: {error!r}"[:80])
        pipe.send(reply)
        del arguments, reply
