"""Whatever state the cache of compiled code is in, a function runs."""

import errno
import os

import numba
import pytest
from numba.core import caching

from geokrig.compiling import cached_njit


def triple(x):
    return 3 * x


def run(argument=2):
    """As a new process would. Returns whether the code came from the cache."""
    compiled = cached_njit()(triple)
    assert compiled(argument) == 3 * argument
    return bool(compiled.stats.cache_hits)


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def zeroed_machine_code(content):
    start = content.find(b"ELF") + 64
    return content[:start] + bytes(300) + content[start + 300 :]


@pytest.mark.parametrize("suffix", ["nbc", "nbi"])
@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda content: content[: len(content) // 2], zeroed_machine_code]
)
def test_a_damaged_file_is_compiled_again_and_replaced(cache, suffix, damage):
    assert [run(), run()] == [False, True]
    (path,) = cache.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert [run(), run()] == [False, True]


def test_the_code_of_another_signature_is_not_used(cache):
    run(2), run(0.5)
    whole, real = sorted(cache.rglob("*.nbc"))
    real.write_bytes(whole.read_bytes())
    assert not run(0.5)


@pytest.mark.parametrize(
    ("owner", "step", "code"),
    [(os, "makedirs", errno.EROFS), (caching.IndexDataCacheFile, "_open_for_write", errno.ENOSPC)],
    ids=["no folder", "full disk"],
)
def test_code_that_cannot_be_kept_still_runs(owner, step, code, monkeypatch):
    def refuse(*_, **__):  # permissions do not bind root, who runs the tests in CI
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(owner, step, refuse)
    assert [run(), run()] == [False, False]
