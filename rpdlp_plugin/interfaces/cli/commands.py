"""`rpdlp solve` and `rpdlp diagnose`."""

import argparse
import io
import os
import shlex
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from functools import partial
from typing import Any

import rpdlp_plugin
from rpdlp_plugin.files.assembly import ModelFile
from rpdlp_plugin.files.models import read_file
from rpdlp_plugin.files.results import save
from rpdlp_plugin.interfaces.cli import answers, arguments, destinations, exits, flags
from rpdlp_plugin.interfaces.cli.console import Console
from rpdlp_plugin.model import Settings
from rpdlp_plugin.model.problem import Problem, outline
from rpdlp_plugin.model.result import CUT_SHORT, Result, Status
from rpdlp_plugin.runtime.mpi import together, world

# What RPDLP raises for bad input. Anything else is our fault, and keeps its traceback.
_MISTAKES = (ValueError, TypeError, OSError, MemoryError, ImportError)
_NO_OPTIMUM = (Status.INFEASIBLE, Status.UNBOUNDED, Status.INFEASIBLE_OR_UNBOUNDED)


def run(words: list[str]) -> int:
    console, comm = Console(), None
    try:
        comm = world() if "--mpi" in words else None
        console.speaks = comm is None or comm.rank == 0
        with nullcontext() if console.speaks else redirect_stdout(io.StringIO()):
            parsed = arguments.parse(words)
        with console.showing_warnings():
            return _solve(parsed, console, comm) if parsed.command == "solve" else _diagnose(parsed, console)
    except SystemExit as end:
        return int(end.code or 0)
    except KeyboardInterrupt:
        if comm is not None and comm.size > 1:  # the others may be waiting inside MPI, where Ctrl-C does not reach
            comm.Abort(exits.INTERRUPTED)
        raise
    except BrokenPipeError:  # as after `| head`. Python would complain again when it flushes at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return exits.CLOSED_PIPE
    except _MISTAKES as error:
        console.complain(error)
        return exits.MISTAKE


def _read(parsed: argparse.Namespace) -> ModelFile:
    return read_file(parsed.model, parsed.relax_integrality, parsed.encoding, parsed.max_bytes)


def _diagnose(parsed: argparse.Namespace, console: Console) -> int:
    options = flags.given_options(parsed)
    Settings.from_options(options)
    diagnosis = rpdlp_plugin.diagnose(_read(parsed).problem, **options)
    if parsed.json:
        console.say_json(diagnosis.to_dict())
    else:
        console.say(str(diagnosis))
    return 0


def _solve(parsed: argparse.Namespace, console: Console, comm: Any) -> int:
    options = flags.given_options(parsed)
    with _on_all_ranks(comm):
        Settings.from_options(options)
        if console.speaks:
            destinations.check(parsed)
            if parsed.warm_start is not None:
                options["warm_start"] = rpdlp_plugin.load(parsed.warm_start)
        model = _read(parsed)
        problem = model.problem
        _check_start(problem, options.get("warm_start"), parsed)
    if parsed.verbose and parsed.json:
        options["verbose"] = sys.stderr
    with _on_all_ranks(comm):  # the others must not start solving if rank 0 meets a closed pipe
        if not (parsed.verbose or parsed.json):
            console.say(f"Model      {parsed.model}: {outline(problem)}")
    result = rpdlp_plugin.solve(problem, comm=comm, **options)
    with _on_all_ranks(comm):  # no rank leaves, and so ends the job, while rank 0 still writes
        is_written = not console.speaks or _deliver(model, result, parsed, console)
    return exits.BY_STATUS[result.status] if is_written else exits.FAILURE


def _on_all_ranks(comm: Any) -> AbstractContextManager[None]:
    return nullcontext() if comm is None else together(comm)


def _check_start(problem: Problem, start: object, parsed: argparse.Namespace) -> None:
    if isinstance(start, Result) and (len(start.y), len(start.x)) != problem.shape:
        raise ValueError(
            f"--warm-start {parsed.warm_start} is for a model of {len(start.y):,} rows and {len(start.x):,} columns, "
            f"but {parsed.model} has {problem.shape[0]:,} and {problem.shape[1]:,}"
        )


def _deliver(model: ModelFile, result: Result, parsed: argparse.Namespace, console: Console) -> bool:
    """Files come first, so that a closed pipe or a second Ctrl-C does not cost them."""
    problem = model.problem
    written, is_complete = _write_files(model, result, parsed, console)
    wants_reason = parsed.explain and result.status in _NO_OPTIMUM
    if parsed.json:
        explanation = {"explanation": str(rpdlp_plugin.explain(problem, result))} if wants_reason else {}
        console.say_json(answers.summary(result) | explanation)
        return is_complete
    if not parsed.verbose:  # the log has said it
        console.say(answers.summary_lines(result))
    if written:
        console.say(f"Wrote      {', '.join(written)}")
    if wants_reason:
        console.say(f"\n{rpdlp_plugin.explain(problem, result)}")
    elif result.status in _NO_OPTIMUM:
        console.say("Add --explain to see why.")
    elif result.status in CUT_SHORT:
        saved = next((path for path in (parsed.save, parsed.checkpoint) if path in written), None)
        advice = f"To go on from here, add --warm-start {shlex.quote(saved)}" if saved else None
        console.say(advice or "With --save FILE, a later run can go on from where this one stops.")
    return is_complete


def _write_files(
    model: ModelFile, result: Result, parsed: argparse.Namespace, console: Console
) -> tuple[list[str], bool]:
    """The paths that were written, and whether that is all of them. One that fails does not cost the others."""
    saves = dict.fromkeys([parsed.save, parsed.checkpoint])  # the solve only warns if its last checkpoint fails
    jobs: list[tuple[str | None, Callable[[str], object]]] = [(path, partial(save, result)) for path in saves]
    jobs += [(path, partial(answers.write, model, result)) for path in parsed.output]
    jobs += [(parsed.plot, lambda path: result.plot(path))]
    written, is_complete = [], True
    for path, write in jobs:
        if path is not None:
            try:
                write(path)
                written.append(path)
            except _MISTAKES as error:
                console.complain(error)
                is_complete = False
    return written, is_complete
