"""Turns the measures that stand out into sentences."""

from collections.abc import Iterator, Mapping

from rpdlp_plugin.tools.diagnosis.ranges import Offender, Range

# Each measure is a factor of the iteration bound, and 1 at best. From these sizes on one is worth a sentence.
_WIDE_RANGE, _LARGE_FACTOR, _LARGE_KAPPA = 1e6, 1e3, 1e2
_PARTS = {"matrix": "matrix entries", "quadratic": "quadratic terms"}


def _on_ranges(ranges: Mapping[str, Range], offenders: list[Offender]) -> Iterator[str]:
    for part, found in ranges.items():
        if found.largest >= _WIDE_RANGE * found.smallest:
            yield (
                f"The {_PARTS.get(part, part.replace('_', ' '))} run from {found.smallest:.3g} ({found.smallest_at}) "
                f"to {found.largest:.3g} ({found.largest_at}). Look there for a big-M, a stand-in for infinity or "
                "zero, or mixed units."
            )
    if offenders:
        names = ", ".join(offender.name for offender in offenders)
        yield f"Badly scaled: {names}. Scaling repairs mixed units, but not a big-M or a stray tiny entry."


def _on_kappa(given: float | None, scaled: float | None) -> Iterator[str]:
    if scaled is not None and scaled >= _LARGE_KAPPA:
        yield (
            f"Rows are nearly dependent: kappa is {scaled:.3g} even after scaling, and PDHG's iterations grow in "
            'proportion. algorithm="adaptive_admm" and scaling="complete" do not depend on it.'
        )
    elif given is not None and given >= _LARGE_KAPPA:
        cure = "" if scaled is None else f" The default scaling brings it to {scaled:.3g}, so leave that on."
        yield f"Kappa is {given:.3g} as the model is written.{cure}"


def _on_side(side: str, values: Mapping[str, float | None], culprit: str | None) -> Iterator[str]:
    sharpness, ratio, distance = (values[f"{side}_{kind}"] for kind in ("sharpness", "error_ratio", "distance"))
    if sharpness is not None and sharpness <= 1 / _LARGE_FACTOR:
        data, tie = ("costs", "releasing") if side == "primal" else ("right-hand sides", "reaching")
        yield (
            f"The {side} has a near tie: a relative change of {sharpness:.1e} in the {data} moves its optimum, by "
            f"{tie} {culprit}. The last digits come slowly, so a looser tol may save much."
        )
    if ratio is not None and ratio >= _LARGE_FACTOR:
        yield (
            f"The {side}'s feasible set may be thin near the optimum: a point can be up to {ratio:.1e} times as far "
            "from it as its violations suggest."
        )
    if distance is not None and distance >= _LARGE_FACTOR:
        yield (
            f"The {side} optimum is {distance:.1e} times as far away as the size of the data suggests. "
            "A warm start or other units shorten the way."
        )


def findings(
    ranges: Mapping[str, Range],
    offenders: list[Offender],
    values: Mapping[str, float | None],
    culprits: Mapping[str, str],
) -> list[str]:
    found = [*_on_ranges(ranges, offenders), *_on_kappa(values["kappa"], values["scaled_kappa"])]
    for side in ("primal", "dual"):
        found += _on_side(side, values, culprits.get(side))
    return found
