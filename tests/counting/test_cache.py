"""The cache of compiled code."""

import errno
from pathlib import Path

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from lincov.counting.jit import cached


@pytest.fixture(autouse=True)
def cache(scratch, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(scratch))


def compiles():
    """How often a function is compiled when a process first calls it."""

    def triple(number):
        return 3 * number

    function = cached(triple)
    assert function(14) == 42
    return sum(function.stats.cache_misses.values())


def one_bit_flipped(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("files", ["*.nbc", "*.nbi"], ids=["code", "index"])
@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda content: content[:-20], one_bit_flipped],
    ids=["empty", "cut short", "one bit"],
)
def test_a_damaged_cache_costs_one_compile(files, damage):
    assert [compiles(), compiles()] == [1, 0]
    (path,) = Path().rglob(files)
    path.write_bytes(damage(path.read_bytes()))
    assert [compiles(), compiles()] == [1, 0]


def test_a_full_cache_costs_a_compile_each_time(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full)
    assert [compiles(), compiles()] == [1, 1]
