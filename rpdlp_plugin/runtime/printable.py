"""Names come from files and models, so they may hold codes that a terminal would obey."""

import re

# C0 and C1 controls but the line feed and the tab, the separators of lines, and the marks that reorder text.
CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def printable(text: object) -> str:
    """`text` with each control character spelled out, as `\\x1b` is."""
    return CONTROLS.sub(lambda match: ascii(match[0])[1:-1], str(text))
