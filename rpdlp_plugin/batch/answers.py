"""What `solve_batch` returns."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rpdlp_plugin.batch.members import Members
from rpdlp_plugin.certify.solution import MESSAGES
from rpdlp_plugin.driver.repeat_kernel import ITERATIONS, Answers
from rpdlp_plugin.model import Result, Status
from rpdlp_plugin.runtime.arrays import Vector

_NUMBERS = "objective", "dual_objective", "primal_residual", "dual_residual", "gap"


class Batch(Sequence[Result]):
    """`x`, `y`, `reduced_costs`, `objective` and `status` have a row a member, and `batch[k]` is its `Result`."""

    def __init__(self, members: Members) -> None:
        self.members, (m, n), count = members, members.problem.shape, members.count
        self.x, self.y, self.reduced_costs = np.zeros((count, n)), np.zeros((count, m)), np.zeros((count, n))
        self._numbers, self._iterations = np.full((count, len(_NUMBERS)), math.inf), np.zeros(count, np.int64)
        self._numbers[:, :2] = math.nan
        self.status: list[Status] = [Status.INTERRUPTED] * count  # until a member is reached
        self._alone: dict[int, Result] = {}
        self._refusals: dict[int, str] = {}

    @property
    def objective(self) -> Vector:
        return self._numbers[:, 0]

    def __len__(self) -> int:
        return self.members.count

    def __getitem__(self, index: Any) -> Any:
        if isinstance(k := range(len(self))[index], range):
            return [self[each] for each in k]
        status, is_solved = self.status[k], self.status[k] is Status.OPTIMAL
        message = self._refusals.get(k) or (MESSAGES[status] if is_solved else "the batch ended before this member")
        return self._alone.get(k) or Result(
            status=status, x=self.x[k], y=self.y[k], reduced_costs=self.reduced_costs[k], ray=None, is_close=is_solved,
            iterations=int(self._iterations[k]), restarts=0, algorithm="adaptive_admm" if is_solved else "none",
            message=message, times={"total": 0.0}, **dict(zip(_NUMBERS, self._numbers[k].tolist(), strict=True)),
        )  # fmt: skip

    def __repr__(self) -> str:
        return f"<Batch: {len(self):,} members, {self.status.count(Status.OPTIMAL):,} optimal>"

    def _take_optima(self, answers: Answers) -> None:
        """Those of the minimising models that were solved. Its arrays become the batch's."""
        self.x, self.y, self.reduced_costs, numbers = answers
        is_solved, self._iterations = numbers[:, ITERATIONS] > 0, np.maximum(numbers[:, ITERATIONS] - 1, 0).astype(int)
        self._numbers[is_solved] = numbers[is_solved, : len(_NUMBERS)]
        self.status = [Status.OPTIMAL if each else Status.INTERRUPTED for each in is_solved.tolist()]
        self.x[~is_solved] = self.y[~is_solved] = self.reduced_costs[~is_solved] = 0.0
        for part in (self.y, self.reduced_costs, self._numbers[:, :2]) if self.members.problem.maximize else ():
            np.subtract(0.0, part, out=part)

    def _take(self, k: int, result: Result) -> None:
        self.x[k], self.y[k], self.reduced_costs[k] = result.x, result.y, result.reduced_costs
        self._numbers[k], self.status[k] = [getattr(result, name) for name in _NUMBERS], result.status
        self._alone[k] = result

    def _refuse(self, k: int, reason: str) -> None:
        self.x[k] = self.y[k] = self.reduced_costs[k] = math.nan
        self.status[k], self._refusals[k] = Status.STALLED, f"this member's data was refused: {reason}"
