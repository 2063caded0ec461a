"""A clean copy of an LP file for highspy, line for line, so that its messages point into the user's file."""

import re
from pathlib import Path

from rpdlp_plugin.files.draft import Draft, Notes, Refusal, quoted
from rpdlp_plugin.files.text import Text

FIRST_WORDS = re.compile(r"(?i)\s*(?:m(?:ax|in)(?:imi[sz]e|imum)?|subject\s+to|such\s+that|st|s\.t\.)(?![\w.])")
_COMMENT = re.compile(r"\\.*")
# What a word processor makes of signs and spaces. highspy would take each for a letter of a name.
_TYPESET = {"\u2212": "-", "≤": "<=", "≥": ">="}
_DASH, _SPACE = re.compile(r"(?<![^\s=<>:\[])[\u2013\u2014]"), re.compile(r"[^\S\n]")
# Some writers name variables x[1,2], and highspy takes a bracket for the start of a quadratic term.
_SUBSCRIPTS = re.compile(r"\[(?<=\w\[)[\w,.'\"()]*+\](?:\[[\w,.'\"()]*+\])*+")
_HIDE, _SHOW = str.maketrans("[]", "\ue000\ue001"), str.maketrans("\ue000\ue001", "[]")
_NOT_IN_A_NAME = re.compile(r"[;,]$|[\u2013\u2014²×·]|/\d+$")
_END = re.compile(r"(?im)^[ \t]*+end\b(?![ \t]*+:)")


def copy_lp(text: Text, path: Path) -> Draft:
    has_end = has_semicolons = False
    with open(path, "w", encoding="utf-8", newline="\n") as out:
        for block in text.blocks():
            block = _COMMENT.sub("", block)
            if not block.isascii():
                for typeset, plain in _TYPESET.items():
                    block = block.replace(typeset, plain)
                block = _SPACE.sub(" ", _DASH.sub("-", block))
            out.write(_SUBSCRIPTS.sub(lambda match: match[0].translate(_HIDE), block))
            has_end = has_end or ("end" in block.lower() and _END.search(block) is not None)
            has_semicolons = has_semicolons or ";\n" in block
    if not has_end and has_semicolons:
        raise Refusal("the file seems to be in lp_solve's dialect. RPDLP reads CPLEX's LP format, and MPS")
    if not has_end:
        raise Refusal("the file has no End line, so it is truncated or is not a model")
    return Draft()


def with_brackets(text: str) -> str:
    return text if text.isascii() else text.translate(_SHOW)


def checked_col_names(names: list[str], notes: Notes) -> list[str]:
    """Nearly any text is a name in this format, so a slip can make a variable out of `1,5x` or `2(x + y)`."""
    for name in names:
        if re.match(r",\d|\.\d", name):
            raise Refusal(f"a number ends in {quoted(name)}; use one decimal point, and no separator between thousands")
        if name.count("(") != name.count(")"):
            raise Refusal(f"{quoted(name)} would be a variable: the LP format does not multiply out parentheses")
        if _NOT_IN_A_NAME.search(name) or name.lower() in ("inf", "infinity", "nan"):
            notes.add("odd name", f"{quoted(name)} is read as the name of a variable, which may not be what was meant")
    return list(map(with_brackets, names))


def distinct_row_names(names: list[str], count: int, notes: Notes) -> list[str]:
    """Answers are given by name, so no two rows may share one. A row without one is R1, R2, ... by its place."""
    given = ["" if name.startswith("HiGHS_R") else with_brackets(name) for name in names] or [""] * count
    reserved, distinct = set(given), dict[str, None]()
    for place, name in enumerate(given, 1):
        if not name or name in distinct:
            new = f"{name}_{place}" if name else f"R{place}"
            while new in reserved or new in distinct:
                new += "_"
            if name:
                notes.add("renamed", f"two rows are named {quoted(name)}, so the later one is now {quoted(new)}")
            name = new
        distinct[name] = None
    return list(distinct)
