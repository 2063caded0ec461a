"""A clean copy of an MPS or QPS file for highspy.

Left to itself, highspy reads a mistyped number as its first digits, passes over lines that it does not know, misses
`OBJSENSE MAXIMIZE`, and ends the matrix at a column called NAME. So it is given only lines that have been checked.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TextIO

from rpdlp_plugin.files.draft import Draft, Refusal, quoted
from rpdlp_plugin.files.mps_fields import fixed_words
from rpdlp_plugin.files.mps_sections import Sections
from rpdlp_plugin.files.text import Text

FIRST_WORDS = ("NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "ROWS")
_SENSES = {stem + ending: stem for stem in ("MAX", "MIN") for ending in ("", "IMIZE", "IMISE", "IMUM")}
_NO_END = "the file has no ENDATA line, so it is truncated or is not a model"
_UNSUPPORTED = {
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "cones",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    **dict.fromkeys(("SOS", "SETS"), "special ordered sets (SOS)"),
    **dict.fromkeys(("PWLOBJ", "PWLNAM", "PWLCON"), "piecewise-linear functions"),
    **dict.fromkeys(("LAZYCONS", "USERCUTS", "MODELCUTS", "DELAYEDROWS"), "lazy constraints or cuts"),
}


def copy_mps(text: Text, path: Path) -> Draft:
    """Read it as free format, or else by position. If both fail, the one that got further says why."""
    refusals = []
    for split in (str.split, fixed_words):
        with open(path, "w", encoding="ascii") as out:
            try:
                return _Parser(out).parse(text.lines(), split)
            except Refusal as refusal:
                if refusal.line is None:
                    raise
                refusals.append(refusal)
    if not any(line.lstrip()[:6].upper() == "ENDATA" for line in text.lines()):
        raise Refusal(_NO_END)
    raise max(refusals, key=lambda refusal: refusal.line or 0)


class _Parser:
    def __init__(self, out: TextIO) -> None:
        self._out, self._data = out, Sections(out)
        self._note = self._data.draft.notes.add
        self._sections: dict[str, Callable[[list[str]], None]] = {
            "NAME": self._stray,
            "OBJSENSE": self._set_sense,
            "OBJSENS": self._set_sense,
            "OBJNAME": self._name_objective,
            "ROWS": self._data.row,
            "COLUMNS": self._data.column,
            "RHS": partial(self._data.side, "RHS"),
            "RANGES": partial(self._data.side, "RANGES"),
            "BOUNDS": self._data.bound,
            "QUADOBJ": partial(self._data.quadratic, False),
            "QSECTION": partial(self._data.quadratic, False),
            "QMATRIX": partial(self._data.quadratic, True),
            "ENDATA": self._stray,
        }
        self._take, self._begun = self._sections["NAME"], set[str]()
        self._sense: str | None = None
        self._comment_says_max = False

    def parse(self, lines: Iterator[str], split: Callable[[str], list[str]]) -> Draft:
        for place, line in enumerate(lines, 1):
            words = split(line)
            if "*" in line or "$" in line:
                words = self._without_comment(line, words)
            if not words:
                continue
            try:
                if (len(words) > 2 and self._data.rows) or not self._begins_section(words):
                    self._take(words)
                elif "ENDATA" in self._begun:
                    return self._finish(lines)
            except Refusal as refusal:
                if "ENDATA" in self._begun:
                    raise
                is_section = words[0].upper() in _UNSUPPORTED and not line[0].isspace()
                reason = _unsupported(words[0].upper()) if is_section else refusal
                raise Refusal(f"{reason}\n    {quoted(line.strip())}", place) from None
        raise Refusal(_NO_END)

    def _without_comment(self, line: str, words: list[str]) -> list[str]:
        if line.startswith("*") or not words or not words[0].strip("*"):
            self._comment_says_max |= line.upper().replace(" ", "").startswith("*SENSE:MAX")
            return []
        names = self._data.rows, self._data.cols
        starts = (k for k, word in enumerate(words) if k > 1 and word[0] in "$*" and all(word not in n for n in names))
        return words[: next(starts, None)]

    def _begins_section(self, words: list[str]) -> bool:
        word, rest = words[0].upper(), words[1:]
        if word in _UNSUPPORTED and not rest:
            raise _unsupported(word)
        takes_words = word in ("OBJSENSE", "OBJSENS", "QSECTION") or (word in FIRST_WORDS and not self._data.rows)
        if word not in self._sections or (rest and (not takes_words or words[0] in self._data.rows)):
            if not rest and self._take not in (self._set_sense, self._name_objective):
                raise Refusal(f"{quoted(words[0])} is not a section of an MPS file, and too short for data")
            return False
        if word in ("ROWS", "OBJNAME") and ("COLUMNS" in self._begun or (word == "OBJNAME" and self._data.rows)):
            raise Refusal(f"{word} must come before {'COLUMNS' if word == 'ROWS' else 'ROWS'}")
        if word not in FIRST_WORDS and (needed := "ROWS" if word == "COLUMNS" else "COLUMNS") not in self._begun:
            raise Refusal(f"{word} comes before any {needed} section")
        if word == "QSECTION" and rest not in ([], [self._data.objective]):
            raise _unsupported("QCMATRIX")
        self._begun.add(word)
        self._take = self._sections[word]
        if rest and word.startswith("OBJ"):
            self._take(rest)
        return True

    def _stray(self, _: list[str]) -> None:
        raise Refusal("expected the name of a section, such as ROWS")

    def _set_sense(self, words: list[str]) -> None:
        sense = _SENSES.get(" ".join(words).upper())
        if sense is None or self._sense not in (None, sense):
            raise Refusal("OBJSENSE must be followed by one of MAX and MIN")
        self._sense = sense

    def _name_objective(self, words: list[str]) -> None:
        self._data.objective = " ".join(words)

    def _finish(self, later_lines: Iterator[str]) -> Draft:
        for words in (line.split() for line in later_lines if line.strip() and not line.startswith("*")):
            if words[0].upper() in self._sections and words[0].upper() != "ENDATA":
                raise Refusal(f"the model goes on after ENDATA, with {quoted(words[0])}")
            self._note("trailing", f"text after ENDATA is ignored: {quoted(' '.join(words))}")
        if self._sense is None and self._begun & {"OBJSENSE", "OBJSENS"}:
            raise Refusal("OBJSENSE must be followed by one of MAX and MIN")
        if self._comment_says_max and self._sense is None:
            self._note("sense", "a comment says to maximise, but with no OBJSENSE section the objective is minimised")
        draft = self._data.finish()
        self._out.write(f"OBJSENSE\n {self._sense or 'MIN'}\nENDATA\n")
        return draft


def _unsupported(section: str) -> Refusal:
    return Refusal(f"the file has {_UNSUPPORTED[section]}, which RPDLP does not read")
