import warnings

import pytest

from rpdlp_plugin import read


@pytest.fixture
def reads(tmp_path, capfd):
    """Reads text or bytes as a file. A warning that the test does not expect is an error, and so is any output."""

    def reads(content, name="model.mps", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read(tmp_path / name, **options)

    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        yield reads
    assert capfd.readouterr() == ("", "")
