"""The best gain of a linear function within a ball and two-sided bounds, in expected linear time.

Appendix F of Applegate, Hinder, Lu and Lubin. Under a penalty of distance^2 / (2 reach), each coordinate moves at a
constant speed as the reach grows, until it stops at a bound. So with one weight and one stop for each,

    distance^2 = sum(weight min(reach, stop)^2),   gain = sum(weight min(reach, stop)),

and the reach at which the distance is the radius is found by halving the stops that are still in doubt.
The multiplier of a ranged row pauses at 0 and then goes on more slowly. That is one more term that never stops, less
one that stops when the pause ends.
"""

import math
from typing import NamedTuple

import numpy as np

from rpdlp_plugin.model.cones import NO_CONES, Cones
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.jit import kernel, subroutine


class Side(NamedTuple):
    """The primal or the dual part of a point. Its squared norm is the sum of at^2 / step."""

    at: Vector
    slope: Vector  # primal: the gradient; dual: the rows' activity
    lower: Vector  # primal: the bounds on `at`; dual: those on the activity
    upper: Vector
    step: Vector
    cones: Cones = NO_CONES


@subroutine
def _list_terms(primal: Side, dual: Side, weights: Vector, stops: Vector) -> tuple[int, float]:
    """Returns how many terms stop, and the weight of the others."""
    count, endless = np.int64(0), 0.0
    for j in range(len(primal.at)):
        slope = abs(primal.slope[j])
        slack = primal.at[j] - primal.lower[j] if primal.slope[j] > 0 else primal.upper[j] - primal.at[j]
        speed = primal.step[j] * slope
        if slack == math.inf:
            endless += speed * slope
        elif slack > 0 and speed > 0:
            weights[count], stops[count] = speed * slope, slack / speed
            count += 1
    for i in range(len(dual.at)):
        y, step = dual.at[i], dual.step[i]
        below, above = dual.lower[i] - dual.slope[i], dual.upper[i] - dual.slope[i]
        beyond = max(below, 0.0) + min(above, 0.0)  # the slope from 0 on
        slope = below if y > 0 else above if y < 0 else beyond
        endless += step * beyond * beyond
        if slope * y < 0 and slope != beyond:
            weights[count], stops[count] = step * slope * slope, -y / (step * slope)
            count += 1
            if beyond != 0:
                weights[count], stops[count] = -step * beyond * beyond, -y / (step * beyond)
                count += 1
    return int(count), endless


@kernel
def best_gain(primal: Side, dual: Side, radius: float, weights: Vector, stops: Vector) -> float:
    """`weights` and `stops` are scratch, for one term a column and two a row."""
    count, moving = _list_terms(primal, dual, weights, stops)
    stopped_squares = stopped_gain = 0.0
    while count > 0:
        a, b, c = stops[count // 4], stops[count // 2], stops[3 * count // 4]
        pivot = max(min(a, b), min(max(a, b), c))
        early_squares = early_gain = late_weight = tied_weight = 0.0
        for k in range(count):
            weight, stop = weights[k], stops[k]
            if stop < pivot:
                early_gain += weight * stop
                early_squares += weight * stop * stop
            elif stop > pivot:
                late_weight += weight
            else:
                tied_weight += weight
        squares = stopped_squares + early_squares + (moving + late_weight + tied_weight) * pivot * pivot
        goes_further = squares < radius * radius
        if goes_further:
            stopped_squares += early_squares + tied_weight * pivot * pivot
            stopped_gain += early_gain + tied_weight * pivot
        else:
            moving += late_weight + tied_weight
        kept = 0
        for k in range(count):
            if stops[k] > pivot if goes_further else stops[k] < pivot:
                weights[kept], stops[kept] = weights[k], stops[k]
                kept += 1
        count = kept
    return stopped_gain + math.sqrt(max(moving * (radius * radius - stopped_squares), 0.0))
