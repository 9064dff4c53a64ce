"""Compiled code is never stale."""

import importlib
import sys

import pytest

from lvgp_bayes.common import compiling

HEAD = "from lvgp_bayes.common.compiling import compiled\n"
FILES = {
    "__init__": "",
    "constant": "SHIFT = 1.0\n",
    "deepest": HEAD + "@compiled\ndef deepest(x):\n    return x + 10.0\n",
    "middle": HEAD + "from kit.deepest import deepest\n@compiled\ndef middle(x):\n    return deepest(x) + 100.0\n",
    "top": HEAD + "from kit.constant import SHIFT\nfrom kit.middle import middle\n"
    "@compiled\ndef top(x):\n    return middle(x) + SHIFT\n",
}


@pytest.fixture
def kit(tmp_path, monkeypatch):
    (tmp_path / "kit").mkdir()
    for name, text in FILES.items():
        (tmp_path / "kit" / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return tmp_path / "kit"


def afresh():
    """The result as a new process would get it, and whether it came from the cache."""
    for name in [name for name in sys.modules if name.partition(".")[0] == "kit"]:
        del sys.modules[name]
    top = importlib.import_module("kit.top").top
    return top(0.0), bool(top.stats.cache_hits)


def test_an_edit_to_any_source_is_compiled_in(kit):
    assert [afresh(), afresh()] == [(111, False), (111, True)]
    for name, old, new, expected in [("deepest", "10.0", "20.0", 121), ("constant", "1.0", "2.0", 122)]:
        (kit / f"{name}.py").write_text(FILES[name].replace(old, new))
        assert [afresh(), afresh()] == [(expected, False), (expected, True)]


def test_a_numba_with_another_kind_of_cache_is_left_alone():
    dispatcher = type("Dispatcher", (), {})()
    compiling._forgive(dispatcher)
    assert not vars(dispatcher)
