"""A matrix game, min over x and max over y of y'Ax on two simplices, as a linear program."""

import numpy as np

from rpdlp_plugin import Problem


def game_problem(A: np.ndarray) -> Problem:
    """Minimise v over Ax <= v, sum x = 1, x >= 0. The multipliers of Ax <= v are the other player's strategy."""
    m, n = A.shape
    rows = np.block([[A, -np.ones((m, 1))], [np.ones(n), 0.0]])
    lower, upper = np.append(np.full(m, -np.inf), 1.0), np.append(np.zeros(m), 1.0)
    return Problem(np.append(np.zeros(n), 1.0), rows, lower, upper, np.append(np.zeros(n), -np.inf))


def game_gap(A: np.ndarray, x: np.ndarray, y: np.ndarray) -> float:
    """max(Ax) - min(A'y), for the strategies in a point of the program."""
    first, second = (np.maximum(part, 1e-300) for part in (x[:-1], -y[:-1]))
    return float(np.einsum("ij,j", A, first / first.sum()).max() - np.einsum("ij,i", A, second / second.sum()).min())
