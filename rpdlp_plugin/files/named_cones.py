"""The cones of the Conic Benchmark Format, by its names and in its order of members. MPS has some of them too."""

from collections.abc import Sequence

from rpdlp_plugin.model.cones import fills_triangle
from rpdlp_plugin.reformulation import cone_forms
from rpdlp_plugin.reformulation.affine import Affine, ConeRows

WEIGHTED = ("POW", "POW*", "POWH", "POWH*")
_MEANS = ("GMEANABS", "GMEANABS*", "GMEAN", "GMEAN*")
KINDS = ("F", "L+", "L-", "L=", "Q", "QR", "EXP", "EXP*", "SVECPSD", "ONENORM", "INFNORM", *_MEANS, *WEIGHTED)


def objection(kind: str, size: int, weights: Sequence[float]) -> str | None:
    """Why a cone of this kind cannot have `size` members."""
    least = 2 if kind == "QR" or kind in _MEANS else max(len(weights), 1)
    exact = 3 if kind.startswith("EXP") else len(weights) + 1 if kind.startswith("POWH") else None
    if size < least or exact not in (None, size):
        return f"has {size} members, and needs {exact or f'at least {least}'}"
    if kind == "SVECPSD" and not fills_triangle(size):
        return f"has {size} members, which do not fill a matrix's triangle"
    return None


def as_cones(
    kind: str, members: list[Affine], weights: Sequence[float], new_variable: cone_forms.NewVariable
) -> list[ConeRows]:
    match kind:
        case "L=":
            return [ConeRows("soc", [Affine({}), *members])]
        case "Q":
            return [ConeRows("soc", members)]
        case "QR":
            return [cone_forms.rotated(members[0], members[1], members[2:])]
        case "EXP":
            return [cone_forms.exponential(*members)]
        case "EXP*":
            return [cone_forms.dual_exponential(*members)]
        case "INFNORM":
            return [ConeRows("soc", [members[0], member]) for member in members[1:]] or [ConeRows("soc", members)]
        case "ONENORM":
            sizes = [new_variable() for _ in members[1:]]
            spare = members[0].plus(Affine({key: -1.0 for size in sizes for key in size.terms}))
            return [ConeRows("soc", [spare]), *(ConeRows("soc", [*p]) for p in zip(sizes, members[1:], strict=True))]
    weights = weights or [1.0] * (len(members) - 1)
    bases, tail = members[: len(weights)], members[len(weights) :]
    if kind.endswith("*"):
        bases = cone_forms.dual_bases(bases, weights)
    if kind in ("POWH", "GMEAN"):  # the mean is at least the last member, with no absolute value
        mean = new_variable()
        return [*cone_forms.power(bases, weights, [mean], new_variable), ConeRows("soc", [mean.plus(tail[0], -1)])]
    sign = [ConeRows("soc", [tail[0].times(-1)])] if kind in ("POWH*", "GMEAN*") else []
    return cone_forms.power(bases, weights, tail, new_variable) + sign
