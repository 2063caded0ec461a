"""Every Python block of the manual runs and prints what its comments say, and every relative link leads somewhere."""

import io
import re
import sys
from pathlib import Path
from urllib.parse import unquote

import pytest

ROOT = Path(__file__).resolve().parent.parent
MANUAL = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCED = re.compile(r"^(?P<indent> *)```(?P<language>\w*)\n(?P<code>.*?)^(?P=indent)```$", re.MULTILINE | re.DOTALL)
PRINT_WITH_COMMENT = re.compile(r" *print\(.*\)  # (.*)")
LINK = re.compile(r"\]\(([^)\s]+)\)")


def page_id(page):
    return page.relative_to(ROOT).as_posix()


def python_blocks(page):
    """Each block, padded so that a traceback gives the line of the page."""
    text = page.read_text(encoding="utf-8")
    for block in FENCED.finditer(text):
        if block["language"] == "python":
            code = re.sub(f"(?m)^{block['indent']}", "", block["code"])
            yield "\n" * text.count("\n", 0, block.start("code")) + code


def prose(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ +(.*)$", prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(link, page):
    path, _, anchor = unquote(link).partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or target.suffix != ".md" or anchor in anchors(target))


def misprints(blocks, name):
    """A comment on the line of a `print` is its output. That of a loop is joined by commas."""
    printed, promised = {}, {}

    def noting_print(*values, **keywords):
        print(*values, **keywords | {"file": (text := io.StringIO())})
        printed.setdefault(sys._getframe(1).f_lineno, []).append(" ".join(text.getvalue().split()))

    namespace = {"__name__": "__main__", "print": noting_print}
    for code in blocks:
        exec(compile(code, name, "exec"), namespace)
        comments = (PRINT_WITH_COMMENT.match(line) for line in code.splitlines())
        promised |= {line: " ".join(found[1].split()) for line, found in enumerate(comments, 1) if found}
    seen = {line: ", ".join(printed.get(line, ())) for line in promised}
    return [f"line {line} prints {seen[line]!r}, not {text!r}" for line, text in promised.items() if seen[line] != text]


def test_a_wrong_comment_is_caught():
    code = "print(1, 2)  # 1 2\nprint(3)  # 4\nfor k in 5, 6:\n    print(k)  # 5, 6\nif False:\n    print(7)  # 7"
    assert misprints([code], "page") == ["line 2 prints '3', not '4'", "line 6 prints '', not '7'"]


@pytest.mark.parametrize("page", [page for page in MANUAL if any(python_blocks(page))], ids=page_id)
def test_snippets_print_what_they_say(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    assert misprints(python_blocks(page), str(page)) == []


@pytest.mark.parametrize("page", [*MANUAL, ROOT / "benchmarks" / "README.md"], ids=page_id)
def test_links_resolve(page):
    links = LINK.findall(re.sub(r"`[^`\n]*`", "", prose(page)))
    assert [link for link in links if not re.match(r"[a-z]+:", link) and not resolves(link, page)] == []
