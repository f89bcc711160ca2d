"""Compilation by Numba, with a cache on disk that saves time and is never needed.

Numba's own cache stops the program if it has no folder, if the disk is full, or if a file is
damaged. Here each of these only costs a compilation.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core import caching, serialize, sigutils


class _Checksummed(caching.CompileResultCacheImpl):
    """Stores machine code with its checksum. Damaged code would crash the process that loads it."""

    def reduce(self, cres: Any) -> tuple[bytes, bytes]:
        content = serialize.dumps(super().reduce(cres))
        return hashlib.sha256(content).digest(), content

    def rebuild(self, target_context: Any, payload: tuple[bytes, bytes]) -> Any:
        digest, content = payload
        if hashlib.sha256(content).digest() != digest:
            return None
        return super().rebuild(target_context, pickle.loads(content))


class _TolerantCache(caching.FunctionCache):
    _impl_class: Any = _Checksummed

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # a damaged pickle can raise anything
            found = super().load_overload(sig, target_context)
            # Two processes that compile at once may give one file name to two signatures.
            if found and found.signature.args == tuple(sigutils.normalize_signature(sig)[0]):
                return found
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:
            with suppress(Exception):
                self.flush()  # replaces an index that cannot be read
                super().save_overload(sig, data)


def cached_njit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return a decorator like `numba.njit(cache=True, **options)`, which works without a cache."""

    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher: Any = numba.njit(**options)(function)
        with suppress(RuntimeError, OSError):  # no folder can be written
            dispatcher._cache = _TolerantCache(function)  # noqa: SLF001
        return dispatcher

    return decorate
