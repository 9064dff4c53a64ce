import warnings

import pytest

from lvgp_bayes.common.errors import DataWarning
from lvgp_bayes.files.read import read_table


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes, and return the path."""

    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def read(saved):
    """Read text, bytes or a path, and check that there is one warning for each phrase in `said` and no other."""

    def run(source, *said, reader=read_table, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            table = reader(saved(source) if isinstance(source, str | bytes) else source, **options)
        messages = [str(warning.message) for warning in caught]
        assert len(messages) == len(said), messages
        for phrase, message in zip(said, messages, strict=True):
            assert phrase in message
        return table

    return run
