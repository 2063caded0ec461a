"""The words on a line of an MPS file."""

from itertools import pairwise

from rpdlp_plugin.files.draft import Refusal

# Where the fixed format's six fields begin, and where a card's serial number does. A value may spill into the blanks.
_CUTS = (1, 4, 14, 22, 39, 47, 72)


def fixed_words(line: str) -> list[str]:
    """The fields of a line by their position, so that a name may hold spaces. A line out of step is split at blanks."""
    if not line[:1].isspace():
        return line[:72].split()
    cuts_a_word = any(len(line[cut - 1 : cut + 1].strip()) == 2 for cut in _CUTS)
    if cuts_a_word or "\t" in line.rstrip() or (line[3:4] + line[12:14]).strip():
        return line.split()
    return [word for start, end in pairwise(_CUTS) if (word := line[start:end].strip())]


def pairs(words: list[str], shape: str) -> list[tuple[str, str]]:
    """The one or more pairs of a name and a value that end a line."""
    if not words or len(words) % 2:
        raise Refusal(f"expected {shape}")
    return list(zip(words[::2], words[1::2], strict=True))
