"""CPLEX's LP format, and Gurobi's dialect of it, in which `wind-on` is one name and not a difference."""

import re
from contextlib import suppress

from rpdlp_plugin.files.draft import Draft, Notes, Refusal, distinct_names, quoted
from rpdlp_plugin.files.lp_sections import Parser
from rpdlp_plugin.files.lp_tokens import SUBSCRIPT, Tokens, plain_blocks
from rpdlp_plugin.files.text import Text

FIRST_WORDS = re.compile(r"(?i)\s*(?:m(?:ax|in)(?:imi[sz]e|imum)?|subject\s+to|such\s+that|st|s\.t\.)(?![\w.])")
_GUROBI_HEADER = re.compile(r"(?i)\\\s*LP\s+format\s+-\s+for\s+model\s+browsing")
_SUBSCRIPTS = re.compile(rf"(?<=.)(?:{SUBSCRIPT})")
_USUAL_NAME = re.compile(r"(?!(?i:inf|infinity|nan)$)[^\W\d]\w*+(?:\[[^\]]*+\]|\([^()]*+\))?")
_NOT_IN_A_NAME = re.compile(r"^\d|[;,]$|[\u2013\u2014²×·+]|/\d+$")
_END = re.compile(r"(?im)^[ \t]*+end\b(?![ \t]*+:)")


def read_lp(text: Text) -> Draft:
    is_gurobis = _GUROBI_HEADER.search(next(text.blocks())) is not None
    tokens = Tokens(text, is_gurobis)
    try:
        draft = Parser(tokens).parse()
    except Refusal:
        _check_whole(text)
        if is_gurobis or not tokens.has_hyphen or not (other := _with_hyphens(text)):
            raise
        draft, name = other
        draft.notes.add("hyphen", f"{quoted(name)} cannot be a difference here, so hyphens are read as part of names")
    else:
        if tokens.has_hyphen and not is_gurobis and (other := _with_hyphens(text)):
            draft.notes.add("hyphen", f"{quoted(other[1])} is read as a difference. If it is one name, use _ for -")
    _check_col_names(draft.col_names, draft.notes)
    draft.row_names = distinct_names(draft.row_names, draft.notes)
    return draft


def _check_whole(text: Text) -> None:
    has_semicolons = False
    for block in plain_blocks(text):
        if _END.search(block):
            return
        has_semicolons = has_semicolons or ";\n" in block + "\n"
    if has_semicolons:
        raise Refusal("the file seems to be in lp_solve's dialect. RPDLP reads CPLEX's LP format, and MPS")
    raise Refusal("the file has no End line, so it is truncated or is not a model")


def _with_hyphens(text: Text) -> tuple[Draft, str] | None:
    """The file in Gurobi's dialect and a name with a hyphen, if the file makes sense that way."""
    with suppress(Refusal):
        draft = Parser(Tokens(text, is_spaced=True)).parse()
        known, stems = set(draft.col_names), [_SUBSCRIPTS.sub("", name) for name in draft.col_names]
        hyphenated = [name for name, stem in zip(draft.col_names, stems, strict=True) if "-" in stem]
        is_plausible = not any(map(_NOT_IN_A_NAME.search, stems))
        if hyphenated and is_plausible and not any(known.intersection(name.split("-")) for name in hyphenated):
            return draft, hyphenated[0]
    return None


def _check_col_names(names: list[str], notes: Notes) -> None:
    """Nearly any text is a name in this format, so a slip can make a variable out of `1,5x` or `2(x + y)`."""
    known = set(names)
    for name in (name for name in names if not _USUAL_NAME.fullmatch(name)):
        if re.match(r",\d", name):
            raise Refusal(f"a number ends in {quoted(name)}; use one decimal point, and no separator between thousands")
        stem = _SUBSCRIPTS.sub("", name)
        if stem.count("(") != stem.count(")"):
            raise Refusal(f"{quoted(name)} would be a variable: the LP format does not multiply out parentheses")
        is_difference = "-" in stem and known.issuperset(name.split("-"))
        if is_difference or _NOT_IN_A_NAME.search(stem) or name.lower() in ("inf", "infinity", "nan"):
            notes.add("odd name", f"{quoted(name)} is read as the name of a variable, which may not be what was meant")
