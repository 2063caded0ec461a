"""MPS and QPS files, free or fixed: their sections in turn, and what the comments say of their writer."""

import re
from collections.abc import Callable, Iterator
from functools import partial

from rpdlp_plugin.files import mps_nonlinear
from rpdlp_plugin.files.draft import Draft, Refusal, quoted
from rpdlp_plugin.files.mps_fields import fixed_words
from rpdlp_plugin.files.mps_sections import Sections
from rpdlp_plugin.files.text import Text

FIRST_WORDS = ("NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "REFROW", "ROWS")
_SENSES = {stem + ending: stem for stem in ("MAX", "MIN") for ending in ("", "IMIZE", "IMISE", "IMUM")}
_NO_END = "the file has no ENDATA line, so it is truncated or is not a model"
_GLPK_HEADER = re.compile(r"\*\s*FORMAT:\s+(?:FREE|FIXED)\s+MPS")
_LONG_HEADINGS = frozenset(spell(word) for word in ("CSECTION", "QSECTION", "QCMATRIX") for spell in (str, str.lower))
_ONE_NAME = ("OBJSENSE", "OBJSENS", "OBJNAME", "REFROW")  # which may also stand on the heading's line
_BLANK_NAME = " " * 12  # up to the end of the fixed format's second field
_UNSUPPORTED = {
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    **dict.fromkeys(("PWLOBJ", "PWLNAM", "PWLCON"), "piecewise-linear functions"),
    **dict.fromkeys(("LAZYCONS", "USERCUTS", "MODELCUTS", "DELAYEDROWS"), "lazy constraints or cuts"),
}


def read_mps(text: Text) -> Draft:
    """Read it as free format, or else by position. If both fail, the one that got further says why."""
    refusals = []
    for split in (str.split, fixed_words):
        try:
            return _Parser().parse(text.lines(), split)
        except Refusal as refusal:
            if refusal.line is None:
                raise
            refusals.append(refusal)
    if not any(line.lstrip()[:6].upper() == "ENDATA" for line in text.lines()):
        raise Refusal(_NO_END)
    raise max(refusals, key=lambda refusal: refusal.line or 0)


class _Parser:
    def __init__(self) -> None:
        self._data = Sections()
        self._nonlinear, self._note = mps_nonlinear.Nonlinear(self._data), self._data.notes.add
        self._sections: dict[str, Callable[[list[str]], None]] = {
            "NAME": self._stray,
            "OBJSENSE": self._set_sense,
            "OBJSENS": self._set_sense,
            "OBJNAME": self._name_objective,
            "REFROW": self._data.sets.name_reference_row,
            "ROWS": self._data.row,
            "COLUMNS": self._data.column,
            "RHS": partial(self._data.side, "RHS"),
            "RANGES": partial(self._data.side, "RANGES"),
            "BOUNDS": self._data.bound,
            **dict.fromkeys(("SOS", "SETS"), self._data.sets.line),
            **dict.fromkeys(mps_nonlinear.SECTIONS, self._stray),
            "ENDATA": self._stray,
        }
        self._take, self._begun = self._sections["NAME"], set[str]()
        self._sense: str | None = None
        self._section, self._last_name = "NAME", ""
        self._comment_says_max = self._is_glpks = False

    def parse(self, lines: Iterator[str], split: Callable[[str], list[str]]) -> Draft:
        for place, line in enumerate(lines, 1):
            words = split(line)
            if "*" in line or "$" in line:
                words = self._without_comment(line, words)
            if not words:
                continue
            self._data.line = place
            try:
                if line.startswith(_BLANK_NAME):
                    words = self._with_repeated_name(words)
                is_data = len(words) > 2 and self._data.rows and words[0] not in _LONG_HEADINGS
                if is_data or not self._begins_section(words):
                    self._take(words)
                    self._last_name = words[0]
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
            self._is_glpks |= _GLPK_HEADER.match(line.strip().upper()) is not None
            return []
        names = self._data.rows, self._data.cols
        starts = (k for k, word in enumerate(words) if k > 1 and word[0] in "$*" and all(word not in n for n in names))
        return words[: next(starts, None)]

    def _with_repeated_name(self, words: list[str]) -> list[str]:
        """In the fixed format, a column's name that is left blank is the one from the line before."""
        if len(words) % 2 or self._section not in ("COLUMNS", "QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"):
            return words
        if self._section == "COLUMNS":
            return [self._data.column_name, *words]
        return [self._last_name, *words] if words[0] in self._data.cols and self._last_name else words

    def _begins_section(self, words: list[str]) -> bool:
        word, rest = words[0].upper(), words[1:]
        if word in _UNSUPPORTED and not rest:
            raise _unsupported(word)
        if self._section == "CSECTION" and " ".join(words) in self._data.cols:
            return False
        if self._section in ("SOS", "SETS") and word not in self._sections:
            return False
        takes_words = word in ("OBJSENSE", "OBJSENS", *_LONG_HEADINGS) or (word in FIRST_WORDS and not self._data.rows)
        is_name = words[0] in self._data.rows or (len(words) > 2 and words[0] in self._data.cols)
        if word not in self._sections or (rest and (not takes_words or is_name)):
            if not rest and self._section not in _ONE_NAME:
                raise Refusal(f"{quoted(words[0])} is not a section of an MPS file, and too short for data")
            return False
        if word in ("ROWS", "OBJNAME") and ("COLUMNS" in self._begun or (word == "OBJNAME" and self._data.rows)):
            raise Refusal(f"{word} must come before {'COLUMNS' if word == 'ROWS' else 'ROWS'}")
        if word not in FIRST_WORDS and (needed := "ROWS" if word == "COLUMNS" else "COLUMNS") not in self._begun:
            raise Refusal(f"{word} comes before any {needed} section")
        self._begun.add(word)
        self._section, self._last_name = word, ""
        self._take = self._nonlinear.begin(word, rest) if word in mps_nonlinear.SECTIONS else self._sections[word]
        if rest and word in _ONE_NAME:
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
        if self._is_glpks and self._sense is None:
            advice = "To maximise, add the line OBJSENSE MAX before ROWS"
            self._note("sense", f"GLPK leaves the sense out of MPS, so the objective is minimised. {advice}")
        draft = self._data.finish()
        self._nonlinear.finish(draft)
        draft.maximize = self._sense == "MAX"
        if self._is_glpks:  # it writes the constant itself as the objective's right-hand side
            draft.offset = 0.0 - draft.offset
        return draft


def _unsupported(section: str) -> Refusal:
    return Refusal(f"the file has {_UNSUPPORTED[section]}, which RPDLP does not read")
