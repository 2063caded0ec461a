"""Files as people save them give the clean file's problem, and broken ones an error that names the cause."""

import bz2
import gzip
import io
import locale
import lzma
import os
import tarfile
import threading
import tracemalloc

import pytest

from rpdlp_plugin import read

from model_texts import BAKERY, LP, MODELS, MPS, data

both_formats = pytest.mark.parametrize("text", [MPS, LP], ids=["mps", "lp"])
PACKERS = [gzip.compress, bz2.compress, lambda content: lzma.compress(content, preset=0)]
FORMS = {
    "clean": str.encode,
    **{
        name: lambda text, name=name: text.encode(name) for name in ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
    },
    **{name: lambda text, name=name: text.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32")},
    "big-endian mark": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "two marks": lambda text: ("\ufeff" + text).encode("utf-8-sig"),
    **{repr(end): lambda text, end=end: text.replace("\n", end).encode() for end in ("\r\n", "\r", "\r\r\n", " \n\n")},
    "no last line end": lambda text: text.rstrip().encode(),
    "ctrl-z": lambda text: text.encode() + b"\x1a",
    "tabs": lambda text: text.replace("  ", "\t").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "no indent": lambda text: "\n".join(map(str.strip, text.splitlines())).encode(),
    "all indented": lambda text: "\n".join("  " + line for line in text.splitlines()).encode(),
    "packed twice": lambda text: gzip.compress(gzip.compress(text.encode())),
    "two gzip members": lambda text: gzip.compress(text[:99].encode()) + gzip.compress(text[99:].encode()),
}


@both_formats
@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_gives_the_same_problem(reads, text, form):
    assert data(reads(FORMS[form](text.replace("cake", "café")))) == BAKERY | {"col_names": ["bread", "café", "rolls"]}


@both_formats
@pytest.mark.parametrize("pack", PACKERS)
def test_packed_files(reads, text, pack):
    assert data(reads(pack(text.replace("\n", "\r").encode("utf-16")))) == BAKERY


@both_formats
@pytest.mark.parametrize("name", ["MODEL.MPS", "a.Lp", "mon modèle 模型.qps", "model", "model.lp.txt", "plain.mps.GZ"])
def test_the_name_does_not_matter(reads, text, name):
    assert data(reads(text, name)) == BAKERY


@both_formats
def test_a_code_page_is_guessed_aloud_or_given(reads, text):
    with pytest.warns(UserWarning, match="read as cp1252.*'œufs'"):
        assert reads(text.replace("cake", "œufs").encode("cp1252")).col_names[1] == "œufs"
    assert reads(text.replace("cake", "торт").encode("cp1251"), encoding="cp1251").col_names[1] == "торт"
    assert data(reads((text + text[0] + " café").encode("cp1252"))) == BAKERY  # no name depends on the guess
    with pytest.warns(UserWarning, match="cp1252"):
        assert reads(text.replace("cake", "café").encode() + text[0].encode() + b" \xe9\x81").col_names[1] == "café"
    with pytest.raises(ValueError, match="not utf-8 text"):
        reads(text.replace("cake", "café").encode("cp1252"), encoding="utf-8")


@both_formats
def test_characters_and_line_ends_may_straddle_chunks(reads, monkeypatch, text):
    monkeypatch.setattr("rpdlp_plugin.files.text._CHUNK", 7)
    for encoding in ("utf-8", "utf-16"):
        problem = reads(text.replace("cake", "蛋糕蛋糕").replace("\n", "\r\n").encode(encoding))
        assert data(problem) == BAKERY | {"col_names": ["bread", "蛋糕蛋糕", "rolls"]}


@both_formats
def test_a_cut_anywhere_is_an_error(reads, text):
    for size in range(len(text.rstrip()) - 1, 0, -5):
        with pytest.raises(ValueError, match="empty|truncated|not a model"):
            reads(text[:size])
    with pytest.raises(ValueError, match="truncated"):
        reads(text.encode("utf-16")[:301])


@pytest.mark.parametrize("pack", PACKERS)
def test_cut_and_damaged_archives(reads, pack):
    whole = pack(MPS.encode())
    for size in (20, len(whole) // 2, len(whole) - 1):
        with pytest.raises(ValueError, match="truncated"):
            reads(whole[:size])
    with pytest.raises(ValueError, match="damaged|truncated"):
        reads(whole[:100] + bytes([whole[100] ^ 16]) + whole[101:])


def tar():
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w:gz") as archive:
        archive.add(MODELS / "bakery.mps", "bakery.mps")
    return stream.getvalue()


NOT_MODELS = [
    (b"", "empty"),
    (b"\xef\xbb\xbf \r\n", "empty"),
    (b"\xff\xfe", "empty"),
    (gzip.compress(b""), "empty"),
    (b"\\ only\n* comments\n", "empty"),
    (b"Minimize\nSubject To\nEnd\n", "no variables"),
    (b"NAME\nROWS\n N cost\nCOLUMNS\nRHS\nENDATA\n", "no variables"),
    (b"<!DOCTYPE html><title>404</title>", "not a model.*DOCTYPE"),
    (b"Name Age\nAda 36\n", "not a model"),
    (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
    (MPS[:300].encode() + bytes(300), "zero bytes"),
    (b"PK\x03\x04", "zip archive"),
    (tar(), "tar archive"),
    (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
    (b"/* plan */\nmax: 3x + 2y;\nc1: x + y <= 4;\n", "lp_solve"),
]


@pytest.mark.parametrize(("content", "words"), NOT_MODELS, ids=[words for _, words in NOT_MODELS])
def test_what_is_not_a_model(reads, content, words):
    with pytest.raises(ValueError, match=f"thing.lp: .*{words}"):
        reads(content, "thing.lp")


def test_unpacking_stops_at_the_limit_in_little_memory(reads):
    bomb = gzip.compress(MPS.encode()) + gzip.compress(b" " * 2**20) * 5000
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="limit of 50,000,000 bytes"):
            reads(bomb, max_bytes=5e7)
        assert tracemalloc.get_traced_memory()[1] < 2e7
    finally:
        tracemalloc.stop()
    assert data(reads(gzip.compress(MPS.encode()), max_bytes=len(MPS))) == BAKERY


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="named pipes")
def test_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=(gzip.compress(LP.encode()),), daemon=True).start()
    assert data(read(pipe)) == BAKERY


def test_a_locale_with_a_decimal_comma(reads):
    before = locale.setlocale(locale.LC_NUMERIC)
    try:
        chosen = locale.setlocale(locale.LC_NUMERIC, "de_DE.UTF-8")
    except locale.Error:
        pytest.skip("no German locale is installed")
    try:
        assert data(reads(MPS)) == data(reads(LP)) == BAKERY
        assert locale.setlocale(locale.LC_NUMERIC) == chosen
    finally:
        locale.setlocale(locale.LC_NUMERIC, before)


def test_bad_paths_and_arguments(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent.mps"):
        read(tmp_path / "absent.mps")
    with pytest.raises((IsADirectoryError, PermissionError)):
        read(tmp_path)
    with pytest.raises(TypeError):
        read(0)
    for name, value in {"relax_integrality": "no", "encoding": "klingon", "max_bytes": 0}.items():
        with pytest.raises((TypeError, ValueError), match=name):
            read(MODELS / "bakery.lp", **{name: value})
