"""The tokens of a file in CPLEX's LP format.

A label ends in its colon. A word that may begin a section starts with its line's line feed. "" is the end of the file.
"""

import re
from collections.abc import Iterator
from itertools import chain, islice, repeat
from operator import length_hint

from rpdlp_plugin.files.draft import Refusal, quoted
from rpdlp_plugin.files.text import Text

SECTIONS = {
    **dict.fromkeys(("subject to", "such that", "st", "s.t.", "st."), "constraints"),
    **dict.fromkeys(("bounds", "bound"), "bounds"),
    **dict.fromkeys(("general constraints", "general constraint", "gencons", "genconstrs"), "general constraints"),
    **dict.fromkeys(("generals", "general", "gen", "integers", "integer"), "integers"),
    **dict.fromkeys(("binaries", "binary", "bin"), "binaries"),
    **dict.fromkeys(("semi-continuous", "semis", "semi"), "semi-continuous"),
    **dict.fromkeys(("lazy constraints", "user cuts"), "lazy constraints or cuts"),
    "sos": "sos",
    "pwlobj": "piecewise-linear functions",
    "end": "end",
}
NUMBER = re.compile(r"(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?")
# Some writers name variables x[1,2] or x(1,-2). After anything but a name, a bracket opens quadratic terms.
SUBSCRIPT = r"\[(?:[^\[\]\n]++|\[[^\[\]\n]*+\])*+\]|\([^\s()<>=:]*+\)"
_FIRST_LETTER = r"[^\s+\-*/^<>=:\[\]]"
_LETTERS = rf"(?:[^\s+\-*^<>=:\[\](]++|{SUBSCRIPT}|\()*+"
# Gurobi sets every operator apart with spaces, and so lets a name hold signs and arrows, and begin with a digit.
_SPACED_LETTERS = rf"(?:[^\s^<>=:\[\](]++|{SUBSCRIPT}|\(|\^(?!\s*2)|[<>](?=[^\s0-9=.+]))*+"


def _words(keywords: Iterator[str]) -> str:
    return "|".join(re.escape(keyword).replace(r"\ ", r"[ \t]++") for keyword in keywords)


# A sign may follow only those keywords that statements follow. After any other, it shows that the word is a variable.
_BEFORE_STATEMENTS = _words(word for word, section in SECTIONS.items() if section in ("constraints", "bounds"))
_LINE_START = (
    rf"\n[ \t]*+(?:(?i:(?:subject[ \t]++to|such[ \t]++that)(?=:))|[^\s+\-\[]{_SPACED_LETTERS}[ \t]*+:"
    rf"|(?i:(?:{_BEFORE_STATEMENTS}|(?:{_words(iter(SECTIONS))})(?![ \t]*+[+-]))(?!\S)(?![ \t]*+(?:[<>=*^]|free\b))))"
)
_COLON, _OPERATOR = r"(?:[ \t]*+:)?", r"[<>]=?|=[<>=]?|\S"
_TOKEN, _SPACED_TOKEN = (
    re.compile(rf" *+([+-]|{number}|{_FIRST_LETTER}{letters}{_COLON}|{_LINE_START}|{_OPERATOR})")
    for number, letters in ((NUMBER.pattern, _LETTERS), (rf"(?>{NUMBER.pattern})(?![^\s<>=*\[\]])", _SPACED_LETTERS))
)
_COMMENT = re.compile(r"\\.*")
_GLPK_CONSTANT = re.compile(r"\\\* constant term = (\S+) \*\\")
# What a word processor makes of signs and spaces. Each would pass for a letter of a name.
_TYPESET = {"\u2212": "-", "≤": "<=", "≥": ">="}
_DASH, _SPACE = re.compile(r"(?<![^\s=<>:\[])[\u2013\u2014]"), re.compile(r"[^\S\n]")
_HYPHEN = re.compile(r"-(?<=\w-)(?<![\d.][eE]-)\w")
_NO_SUBTRACTION = re.compile(rf"(?<=\w)(?:{SUBSCRIPT})|\n[ \t]*+[^\s:]++[ \t]*+:|(?i:semi-continuous)")


def plain_blocks(text: Text) -> Iterator[str]:
    """Runs of lines without their comments, each line with a line feed before it."""
    for block in text.blocks():
        block = _COMMENT.sub("", _GLPK_CONSTANT.sub(r" + \1", "\n" + block[:-1]))
        if not block.isascii():
            for typeset, plain in _TYPESET.items():
                block = block.replace(typeset, plain)
            block = _SPACE.sub(" ", _DASH.sub("-", block))
        yield block


class Tokens:
    """`take()` gives the next. `has_hyphen` says that a minus sign has stood between two letters, with no space."""

    def __init__(self, text: Text, is_spaced: bool) -> None:
        self.has_hyphen = False
        self._pattern = _SPACED_TOKEN if is_spaced else _TOKEN
        self._block, self._lines_before, self._count, self._waiting = "", 0, 0, iter(list[str]())
        self.take = chain(chain.from_iterable(map(self._split, plain_blocks(text))), repeat("")).__next__

    def place(self, back: int = 0) -> tuple[int, str]:
        """The number and the text of the line that holds the last token. It is found afresh, so only when needed."""
        taken = self._count - length_hint(self._waiting) - back
        match = next(islice(self._pattern.finditer(self._block), max(taken - 1, 0), None), None)
        end = len(self._block) if match is None else match.end()
        line = self._block[self._block.rfind("\n", 0, end) + 1 :].partition("\n")[0]
        return self._lines_before + self._block.count("\n", 0, end), line.strip()

    def line_before(self) -> int:
        """The number of the line that holds the token before the last."""
        return self._lines_before if self._count - length_hint(self._waiting) < 2 else self.place(back=1)[0]

    def refusal(self, reason: str) -> Refusal:
        number, line = self.place()
        return Refusal(f"{reason}\n    {quoted(line)}", number)

    def _split(self, block: str) -> Iterator[str]:
        if not self.has_hyphen and _HYPHEN.search(block):
            self.has_hyphen = _HYPHEN.search(_NO_SUBTRACTION.sub(" ", block)) is not None
        tokens = self._pattern.findall(block)
        self._lines_before += self._block.count("\n")
        self._block, self._count, self._waiting = block, len(tokens), iter(tokens)
        return self._waiting


def section_of(token: str) -> str | None:
    return SECTIONS.get(" ".join(token.lower().split()))
