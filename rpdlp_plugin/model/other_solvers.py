"""The options of other solvers: those that have a meaning here, and those that are known to have none.

Names are matched without regard to case or separators, since solvers and their wrappers differ in both.
"""

import fnmatch
import functools
import re
import warnings
from collections.abc import Callable
from typing import Any

from rpdlp_plugin.runtime.highs import quiet_highs

# CVXPY passes some solvers their options in a dictionary.
NESTS = "highs_options", "cplex_params", "scipy_options"
_ON, _OFF = ("on", "true", "yes", "y", "t", "more"), ("off", "false", "no", "n", "f", "none")


def switch(value: Any) -> Any:
    """Levels count as on, and the solver's own choice is None. What is none of these is left for `Settings`."""
    if isinstance(value, str):
        word = value.lower()
        return word in _ON if word in _ON + _OFF else None if word in ("choose", "auto") else value
    return (None if value < 0 else value > 0) if isinstance(value, int) else value


def _vertex(value: Any) -> Any:
    return "if_linear" if (is_on := switch(value)) is True else is_on


def _method(*simplex: Any) -> Callable[[Any], Any]:
    """All that carries over from the choice of a method is that a simplex method ends at a vertex."""
    return lambda value: "if_linear" if value in simplex else IGNORED


def _same(value: Any) -> Any:
    return value


IGNORED = object()
# Our option, how a value becomes ours, and the other solvers' names.
MAPPED: list[tuple[str, Callable[[Any], Any], str]] = [
    ("time_limit", _same, "timelimit seconds sec maximumSeconds tmlim max_cpu_time max_wall_time"),
    ("time_limit", lambda value: value / 1000 if isinstance(value, int | float) else value, "tm_lim"),
    ("max_iters", _same, "maxiter maxit iteration_limit pdlp_iteration_limit"),
    ("threads", _same, "Threads num_threads max_threads"),
    ("seed", _same, "Seed random_seed"),
    ("log_file", _same, "LogFile"),
    ("verbose", switch, "output_flag log_to_console log_level print_level verbosity_level disp"),
    ("presolve", switch, "Presolve presolve_enable preprocessing_presolve"),
    ("scaling", lambda value: "none" if switch(value) is False else None, "normalize equilibrate_enable"),
    ("vertex", _vertex, "run_crossover Crossover"),
    ("vertex", _method("simplex", 0, 1), "solver Method"),
    ("vertex", _method(1, 2, 3), "lpmethod"),
    ("mip_gap", _same, "MIPGap rel_gap mip_rel_gap gapRel ratio ratioGap allowableFractionGap mip_tolerances_mipgap"),
    ("mip_abs_gap", _same, "MIPGapAbs abs_gap gapAbs absmipgap allow allowableGap mip_tolerances_absmipgap"),
    ("tol", _same, """abstol reltol feastol primal_feasibility_tolerance dual_feasibility_tolerance kkt_tolerance
        ipm_optimality_tolerance pdlp_optimality_tolerance FeasibilityTol OptimalityTol BarConvTol BarQCPConvTol
        barrier_convergetol simplex_tolerances_feasibility simplex_tolerances_optimality primalTolerance dualTolerance
        tol_feas tol_gap_abs tol_gap_rel eps_optimal_absolute eps_optimal_relative"""),
]  # fmt: skip
# Values that other solvers give to an option whose name is also ours.
VALUES: dict[str, dict[Any, Any]] = {
    "threads": {0: None, -1: None},
    "presolve": {"on": True, "more": True, 2: True, "off": False, "choose": None, -1: None},
    "scaling": {"off": "none", 0: "none", **dict.fromkeys(["automatic", "geometric", "equilibrium", *range(1, 101)])},
    "log_file": {"": None},
}
# A * stands for any letters. HiGHS is asked for its own.
_WITHOUT_MEANING = {
    "Gurobi": """*Cuts *Passes *Heur *NodeLimit *WorkLimit *MemLimit AggFill Aggregate Bar* BestBdStop BestObjStop
        BranchDir Cloud* ComputeServer Concurrent* CrossoverBasis Cutoff DegenMoves Disconnected DisplayInterval
        DualReductions Func* GURO_PAR* Heuristics IISMethod IgnoreNames ImproveStart* InfUnbdInfo IntFeasTol
        IntegralityFocus LazyConstraints LicenseID LPWarmStart MarkowitzTol MinRelNodes MIPFocus MIQCPMethod MultiObj*
        NetworkAlg NLBar* Node* NonConvex NoRelHeur* NormAdjust NumericFocus OBBT ObjScale PDHG* PerturbValue Pool*
        PreCrush PreDepRow PreDual PreMIQCPForm PreQLinearize PreSOS* PreSparsify PSDTol QCPDual Quad ResultFile RINS
        ScaleFlag Server* Sift* SolFiles SolutionLimit SolutionTarget StartTimeLimit SubMIPNodes Symmetry TokenServer
        Tune* UpdateMode VarBranch WLS* ZeroObjNodes env reoptimize""",
    "CPLEX": """CPXPARAM* advance benders* clocktype conflict* dettimelimit emphasis* feasopt* mip_cuts* mip_display
        mip_interval mip_limits* mip_polishafter* mip_pool* mip_strategy* mip_submip* mip_tolerances* network*
        optimalitytarget output_clonelog parallel preprocessing* qpmethod read_* simplex* solutiontype workdir
        workmem cplex_filename""",
    "Cbc": """*Heuristic cutDepth dualSimplex feasibilityPump increment integerTolerance maxIterations maxNodes
        maxSolutions maximumNodes maximumSolutions numberThreads perturbation preprocess primalSimplex printingOptions
        randomCbcSeed slog strategy strongBranching timeMode""",
    "GLPK": """adv bestb bestp bfs bib binarize clique cover dfs drtom dual exact first flip fpump gomory interior
        intopt it_lim last memlim mir mostf msg_lev nointopt nomip nopresol norelax noscale nosteep pcost presol primal
        proxy relax std steep tol_bnd tol_dj tol_int tol_obj tol_piv xcheck""",
    "Ipopt": """acceptable* adaptive_mu* alpha_for_y bound_* check_derivatives* compl_inf_tol constr_* derivative_test*
        diverging_iterates_tol dual_inf_tol expect_infeasible_problem* file_print_level fixed_variable_treatment
        halt_on_ampl_error hessian_* honor_original_bounds jac_* least_square_init* limited_memory* line_search_method
        linear_s* ma[0-9][0-9]* max_refinement_steps max_soc mehrotra_algorithm min_refinement_steps mu_init mu_m*
        mu_oracle mu_strategy mu_target mumps* nlp_* obj_scaling_factor option_file_name outlev output_file pardiso*
        print_* recalc_y* required_infeasibility_reduction resto* sb slack_bound* start_with_resto wantsol
        warm_start_bound* warm_start_init_point warm_start_mult* warm_start_slack* watchdog*""",
    "OSQP": """adaptive_rho* alpha cg_* check_dualgap check_termination delta device eps_dual_inf eps_prim_inf
        linsys_solver polish polish_refine_iter polishing rho rho_is_vec scaled_termination sigma warm_starting""",
    "SCS": """acceleration* adaptive_*scale eps_infeas gpu log_csv_filename mkl rho_x scale use_indirect
        write_data_filename""",
    "Clarabel": """accept_unknown chordal_decomposition* direct_* *_regularization_* equilibrate* input_sparse_dropzeros
        iterative_refinement* linesearch_backtrack_step max_step_fraction min_*_step_length reduced_tol* tol_infeas*
        tol_ktratio""",
}

_warned: set[str] = set()


def _bare(name: str) -> str:
    """GLPK's tm_lim is in milliseconds, and its tmlim in seconds."""
    return name if name == "tm_lim" else re.sub(r"[_. ]|(?<![0-9])-", "", name.lower())


_MEANINGS = {_bare(name): (ours, convert) for ours, convert, names in MAPPED for name in names.split()}


@functools.lru_cache(256)
def is_known(name: str) -> bool:
    patterns = (_bare(pattern) for text in _WITHOUT_MEANING.values() for pattern in text.split())
    if _bare(name) in _MEANINGS or name in NESTS or any(fnmatch.fnmatchcase(_bare(name), each) for each in patterns):
        return True
    return name.isidentifier() and quiet_highs().getOptionType(name)[0].name == "kOk"


def translated(name: str, value: Any) -> tuple[str, Any] | None:
    """A known option as one of ours. One that has no meaning here gives None, and one warning in a process."""
    option, convert = _MEANINGS.get(_bare(name), ("", lambda _: IGNORED))
    if (converted := convert(value)) is not IGNORED:
        return option, converted
    if name not in _warned:
        warnings.warn(f"RPDLP ignores {name}={value!r}, which is an option of another solver", stacklevel=2)
        _warned.add(name)
    return None
