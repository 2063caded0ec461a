"""RPDLP beside its peers, on model files or generated models, with every answer checked.

    python benchmarks/compare.py FOLDER --solvers rpdlp rpdlp:algorithm=halpern_pdhg highs-ipx --json runs.json
    python benchmarks/compare.py transport:1e6 portfolio:1e5 --tol 1e-4

Each solver has its own process and a warm-up. `Claimed` is the solver's own word, and `Verified` also passes our
check of the optimality conditions, or of the ray, at the tolerance (peers' rays are not read). The score is the
geometric mean of the times, shifted by 10 ms, with a miss at the time limit. RPDLP scores on verified answers, peers
on claimed ones. Without models, the generated LPs are run.
"""

from pathlib import Path

import models
import scoring
import sources
from checks import PROOFS
from solvers import LIBRARIES


def main() -> None:
    parser = scoring.command_line(__doc__, tol=1e-6, time_limit=30, default_solvers=["rpdlp", *LIBRARIES])
    sources.add_models_argument(parser)
    parser.add_argument("--infeasible", action="store_true", help="the models are infeasible or unbounded")
    parser.add_argument("--mixed", action="store_true", help="only some of them are")
    parser.add_argument("--json", type=Path, help="write the runs to this file, for profile_plot.py")
    arguments = parser.parse_args()

    chosen = sources.chosen(arguments, sources.generated(models.LPS, [1000 if arguments.quick else 200_000]))
    wanted = PROOFS if arguments.infeasible else ("optimal", *PROOFS) if arguments.mixed else ("optimal",)
    runs = scoring.race(scoring.jobs_of(arguments), chosen, wanted)
    scoring.save(runs, arguments.json)
    print(scoring.times_table(runs), scoring.totals_table(runs), sep="\n", end="")


if __name__ == "__main__":
    main()
