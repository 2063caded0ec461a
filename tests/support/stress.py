"""Solve many random small problems with known answers: `make stress`.

`make stress ARGS="--family big_m --first 17 --count 1"` repeats one.
A seed fixes the problem and the options. The run fails on a wrong status, an exception or a hang, and lists the
seeds of those and of the undecided cases, where a solve ended honestly without an answer.
"""

import argparse
import collections
import faulthandler
import sys
import time
import traceback
import warnings
from pathlib import Path

import numpy as np

sys.path[:0] = [str(Path(__file__).resolve().parents[2])]

import families  # noqa: E402

from rpdlp_plugin import Problem, solve  # noqa: E402

import generated  # noqa: E402

FAILURES = ("wrong", "exception", "hang")
MAX_ITERS = 200_000
# Far more than MAX_ITERS steps take on these sizes, even with compiling.
HANG_SECONDS = 120


def draw(seed):
    """The case of a seed, its options, and words for both."""
    rng = np.random.default_rng([seed, 1])
    status = str(rng.choice(generated.STATUSES, p=[0.6, 0.2, 0.2]))
    kind = str(rng.choice(generated.KINDS, p=[0.55, 0.3, 0.15]))
    most = rng.choice([4, 12, 40])
    rows, cols, bits = rng.integers(most), rng.integers(1, most), rng.choice([0, 0, 4, 10])
    case = generated.known_case(seed, status, kind, rows, cols, rng.choice([0.1, 0.3, 0.8]))
    case = generated.in_other_units(generated.permuted(case, seed), seed, bits)
    case = generated.maximised(case) if rng.random() < 0.3 else case
    algorithm = str(rng.choice(generated.ALGORITHMS, p=[0.5, 0.25, 0.25]))
    options = {"algorithm": algorithm, "presolve": bool(rng.random() < 0.6)}
    return case, options, f"{status} {kind} {rows}x{cols}, units 2^{bits}, {algorithm}, presolve={options['presolve']}"


def draw_from(family, seed):
    """The same for one of `families.FAMILIES`, or for "general". The others leave the choice of engine to `auto`."""
    if family == "general":
        return draw(seed)
    rng = np.random.default_rng([seed, 2])
    case, words = families.FAMILIES[family](rng)
    presolve = bool(rng.random() < 0.5)
    return case, {"presolve": presolve}, f"{family}: {words}, presolve={presolve}"


def trial(case, options, **more):
    """The outcome of one solve, and the reason for it."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            result = solve(Problem(**case.problem), max_iters=MAX_ITERS, time_limit=HANG_SECONDS, **options, **more)
    except Exception:
        return "exception", traceback.format_exc()
    if result.status == "time_limit":
        return "hang", repr(result)
    is_half_decided = result.status == "infeasible_or_unbounded" and case.status != "optimal"
    if result.status in ("stalled", "iteration_limit") or is_half_decided:
        return "undecided", repr(result)
    flaw = (families if isinstance(case, families.Known) else generated).flaw(case, result)
    return ("wrong", flaw) if flaw else ("right", "")


def run_family(family, seeds, verbose):
    tally, started = collections.Counter(), time.perf_counter()
    for seed in seeds:
        case, options, words = draw_from(family, seed)
        # A solve that ignores its time limit ends the run; the dump's thread needs no GIL.
        faulthandler.dump_traceback_later(2 * HANG_SECONDS, exit=True, file=sys.__stderr__)
        if sys.stderr.isatty():
            print(f"{family} seed {seed}", end="\r", file=sys.stderr)
        outcome, reason = trial(case, options, verbose=verbose)
        faulthandler.cancel_dump_traceback_later()
        tally[outcome] += 1
        if outcome != "right":
            print(f"{outcome}: seed {seed} ({words}): {reason}", flush=True)
    counts = ", ".join(f"{tally[outcome]} {outcome}" for outcome in ("right", "undecided", *FAILURES))
    print(f"{family}: {len(seeds)} problems in {time.perf_counter() - started:.0f} s: {counts}", flush=True)
    return any(tally[outcome] for outcome in FAILURES)


def main(arguments=None):
    names = ["general", *families.FAMILIES]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--family", nargs="+", choices=names, default=names)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, help="of each family; 20,000 general problems and 1,000 of the others")
    parser.add_argument("--verbose", action="store_true", help="print each solve's log")
    given, has_failed = parser.parse_args(arguments), False
    for family in given.family:
        count = given.count or (20_000 if family == "general" else 1000)
        has_failed |= run_family(family, range(given.first, given.first + count), given.verbose)
    return int(has_failed)


if __name__ == "__main__":
    sys.exit(main())
