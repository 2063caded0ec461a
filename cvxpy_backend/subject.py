"""A CVXPY problem for `explain` and `diagnose`, with its rows and columns spoken of as the user wrote them.

CVXPY states an atom such as `abs` through variables and rows of its own. Those that share such variables form a
cluster, which stands or falls with the user's row that it serves.
"""

import textwrap
from typing import Any

import cvxpy
import numpy as np
import scipy.sparse as sp
from cvxpy import settings as keys
from cvxpy.constraints import ExpCone, PowCone3D
from cvxpy.reductions import CvxAttr2Constr, Dgp2Dcp
from scipy.sparse.csgraph import connected_components

from cvxpy_backend.cones import rows_in
from cvxpy_backend.solver import NAME
from cvxpy_backend.translation import Translation
from rpdlp_plugin.model import Problem
from rpdlp_plugin.runtime.arrays import Mask
from rpdlp_plugin.tools.explanation.answer import Part
from rpdlp_plugin.tools.explanation.subject import Subject

_SYMMETRIC = "symmetric", "PSD", "NSD"


def as_problem(model: Any) -> Problem:
    return Translation(_compile(model)[0]).problem


def as_subject(model: Any, relax_integrality: bool) -> Subject:
    if any(leaf.is_complex() for leaf in (*model.variables(), *model.parameters(), *model.constants())):
        raise ValueError("explain takes real models: CVXPY does not say which rows a complex constraint becomes")
    return _CvxpySubject(model)


def _compile(model: Any) -> Any:
    """Through a copy, since compiling replaces a problem's cached chain and warm start."""
    if not isinstance(model, cvxpy.Problem):
        raise TypeError(f"the model must be a cvxpy.Problem, not {type(model).__name__}")
    for parameter in model.parameters():
        if parameter.value is None:
            raise ValueError(f"parameter '{parameter.name()}' has no value")
    if not model.variables():
        raise ValueError("the problem has no variables, so CVXPY hands it to no solver")
    is_geometric = not model.is_dcp() and model.is_dgp()
    return cvxpy.Problem(model.objective, model.constraints).get_problem_data(NAME, gp=is_geometric, ignore_dpp=True)


def _attribute_rows(blocks: list[Any], chain: Any, inverse_data: list[Any]) -> Mask:
    """The rows that state a sign or `bounds=`: the inequalities that are new after the reduction of attributes."""
    if any(isinstance(reduction, Dgp2Dcp) for reduction in chain.reductions):  # they bound the logarithms
        return np.zeros(sum(map(rows_in, blocks)), dtype=bool)
    step = next(step for by, step in zip(chain.reductions, inverse_data, strict=True) if isinstance(by, CvxAttr2Constr))
    earlier = set(step[2].values()) if step else {block.id for block in blocks}
    is_attribute = [isinstance(block, cvxpy.NonNeg) and block.id not in earlier for block in blocks]
    return np.repeat(np.array(is_attribute, dtype=bool), [rows_in(block) for block in blocks])


def _originals(variables: list[Any], chain: Any, inverse_data: list[Any]) -> dict[int, Any]:
    """The user's variables, also under the ids of those that CVXPY puts in their place."""
    by_id = {variable.id: variable for variable in variables}
    for reduction, step in zip(chain.reductions, inverse_data, strict=True):
        if isinstance(reduction, CvxAttr2Constr) and step:
            by_id |= {new.id: by_id[old] for old, new in step[0].items() if old in by_id}
        elif isinstance(reduction, Dgp2Dcp):  # before CVXPY 1.9 a logarithm has its variable's id
            by_id |= {new[0]: by_id[old] for old, new in getattr(reduction, "var_id_map", {}).items()}
    return by_id


def _written(constraints: list[Any], inverse_data: list[Any]) -> dict[int, tuple[int, Any]]:
    """The user's constraints with their places in the list, under the ids that the reductions give them."""
    by_id = {constraint.id: (position, constraint) for position, constraint in enumerate(constraints)}
    for step in inverse_data:
        by_id |= {new: by_id[old] for old, new in getattr(step, "cons_id_map", {}).items() if old in by_id}
    return by_id


def _entry(constraint: Any, block: Any, within: int) -> tuple[int, ...]:
    """Which entry of the user's constraint, or which of its cones, a row of its block belongs to."""
    if isinstance(block, cvxpy.SOC):
        return _place(within // block.cone_sizes()[0], (block.num_cones(),) if block.num_cones() > 1 else ())
    if isinstance(constraint, ExpCone | PowCone3D):
        return _place(within // 3, constraint.args[0].shape if block.num_cones() > 1 else ())
    is_linear = isinstance(block, cvxpy.Zero | cvxpy.NonNeg)
    return _place(within, constraint.shape) if is_linear and block.size == constraint.size else ()


def _place(within: int, shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(int(index) for index in np.unravel_index(within, shape, order="F")) if shape else ()


class _CvxpySubject(Subject):
    def __init__(self, model: Any) -> None:
        data, chain, inverse_data = _compile(model)
        program, self._objective = data[keys.PARAM_PROB], model.objective
        # Unlike a solve's translation, this keeps the user's `x >= 0` a row, so that it can be named.
        translation = Translation(data, may_move=_attribute_rows(program.constraints, chain, inverse_data))
        super().__init__(translation.problem)
        self._kept = translation.rows.kept
        self._written = _written(model.constraints, inverse_data)
        self._originals = _originals(model.variables(), chain, inverse_data)
        self._blocks = program.constraints
        self._variables = sorted(program.variables, key=lambda variable: program.var_id_to_col[variable.id])
        self._row_starts = np.cumsum([0, *map(rows_in, self._blocks)])
        self._col_starts = np.cumsum([0, *(variable.size for variable in self._variables)])
        is_written = np.array([block.id in self._written for block in self._blocks], dtype=bool)
        self._is_users_row = np.repeat(is_written, np.diff(self._row_starts))[self._kept]
        self.is_users_column = np.repeat([v.id in self._originals for v in self._variables], np.diff(self._col_starts))
        self._join_clusters()

    def _join_clusters(self) -> None:
        """A cluster joins its user's row. One that serves several rows, or the objective, is a group of its own."""
        rows, cols = self.problem.shape
        entries = self.problem.A.tocoo()
        is_link, added = ~self.is_users_column[entries.col], np.flatnonzero(~self.is_users_column)
        pieces = np.arange(len(self.leader))
        tails = np.r_[entries.row[is_link], rows + added, pieces]
        heads = np.r_[rows + entries.col[is_link], rows + cols + added, self.leader]
        graph = sp.coo_array((np.ones(len(tails)), (tails, heads)), shape=(len(pieces), len(pieces)))
        count, self._cluster = connected_components(graph, directed=False)
        is_users = np.r_[self._is_users_row, self.is_users_column, self.is_users_column]
        heading = np.flatnonzero(is_users & (self.leader == pieces))
        leaders = np.full(count, -1)
        for candidates in pieces, pieces[~is_users]:
            leaders[self._cluster[candidates[::-1]]] = candidates[::-1]
        alone = heading[np.bincount(self._cluster[heading], minlength=count)[self._cluster[heading]] == 1]
        leaders[self._cluster[alone]] = alone
        self.leader = np.where(is_users, self.leader, leaders[self._cluster])

    def constraints(self, rows: list[int], sides: list[str | None]) -> list[Part]:
        named = {self._cluster[row] for row in rows if self._is_users_row[row]}
        parts = [self._part(row) for row in rows if self._is_users_row[row] or self._cluster[row] not in named]
        # One constraint may have become several cones.
        return list({part.text: part for _, part in sorted(parts, key=lambda pair: pair[0])}.values())

    def _part(self, row: int) -> tuple[int, Part]:
        """With the constraint's place in the user's list."""
        if not self._is_users_row[row]:
            return self._implied(row)
        at = int(np.searchsorted(self._row_starts, self._kept[row], side="right")) - 1
        block, within = self._blocks[at], int(self._kept[row] - self._row_starts[at])
        position, constraint = self._written[block.id]
        index = _entry(constraint, block, within)
        entry = f", entry {list(index)}" if index else ""
        return position, Part(constraint, index, None, f"constraints[{position}]{entry}: {_short(constraint)}")

    def _implied(self, row: int) -> tuple[int, Part]:
        """A row of CVXPY's that binds by itself: an atom's domain, or a variable's attribute."""
        mates = np.flatnonzero(self._cluster == self._cluster[row])
        served = [mate for mate in mates if mate < len(self._is_users_row) and self._is_users_row[mate]]
        if served:
            position, part = self._part(int(served[0]))
            return position, part._replace(text=f"the domain of {part.text}")
        cols = self.problem.A[[row], :].tocoo().col
        if len(mates) == 1 and len(cols) and self.is_users_column[cols[0]]:
            variable, index, name = self.column(int(cols[0]))
            return -1, Part(variable, index, None, f"an attribute of {name}")
        if mates[-1] < len(self._is_users_row) and len(cols):  # a cone on the user's variables alone
            variable = self.column(int(cols[0]))[0]
            if variable.is_psd() or variable.is_nsd():
                return -1, Part(variable, (), None, f"an attribute of {variable.name()}")
        return -1, Part(self._objective, (), None, f"the domain of the objective: {_short(self._objective)}")

    def column(self, col: int) -> tuple[Any, Any, str]:
        at = int(np.searchsorted(self._col_starts, col, side="right")) - 1
        stated, within = self._variables[at], col - int(self._col_starts[at])
        variable = self._originals.get(stated.id, stated)
        if variable.size != stated.size and variable.ndim == 2 and any(map(variable.attributes.get, _SYMMETRIC)):
            row, col = (int(side[within]) for side in np.triu_indices(variable.shape[0]))
            return variable, (row, col), f"{variable.name()}{[row, col]}"
        if variable.size != stated.size:  # diagonal or sparse: only the free entries are stored
            return variable, None, f"{variable.name()} (free entry {within})"
        index = _place(within, variable.shape)
        return variable, index, f"{variable.name()}{list(index) if index else ''}"


def _short(component: Any) -> str:
    return textwrap.shorten(str(component), 80, placeholder=" ...")
