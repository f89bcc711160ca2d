"""Dask workers that run tasks, each of which leaves one checkpoint."""

import asyncio
import gc
import importlib
import logging
import os
import pkgutil
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from geokrig._version import __version__
from geokrig.jobs.tiles.shared_pickle import SharedPickle
from geokrig.jobs.tiles.store import ClusterError, Store, Tables
from geokrig.memory import release_memory
from geokrig.progress import stage
from geokrig.system import children_ignoring_interrupts
from geokrig.threads import thread_count

Task = Callable[[], Tables]
Plans = Mapping[str, Callable[[], Task]]  # by the name of their checkpoint
CONNECT_SECONDS, WORKER_SECONDS = 10, 120
MOST_LOCAL_WORKERS = 8  # each holds a copy of the model and its certificates
_POLL_SECONDS, _STOP_SECONDS = 0.02, 1
_RESUME = "Run the command again: it resumes from its finished tiles."


def require_dask() -> Any:
    try:
        import distributed
    except ImportError:
        raise ClusterError(
            "--scheduler needs Dask. Install geokrig's `dask` extra (the package `distributed`), "
            "or leave out --scheduler."
        ) from None
    return distributed


def _refuse_version(found: object, worker: str) -> None:
    if found != __version__:
        has = f"geokrig {found}" if isinstance(found, str) else "no geokrig"
        raise ClusterError(
            f"{worker} has {has}, and this command is geokrig {__version__}. Install that "
            "version on every worker, and restart them."
        )


def _import(module: str) -> None:
    importlib.import_module(module)
    gc.collect()
    gc.freeze()  # so that the collection after each task need not look at the modules


def _checkpoint(version: str, store: Store, name: str, task: SharedPickle[Task]) -> None:
    """Run a task on a worker, and save its tables as the checkpoint `name`.

    The version is checked again, since the worker may have joined after the others.
    """
    if version != __version__:
        raise ClusterError(
            f"A worker has geokrig {__version__}, not {version}. Install that version on every "
            "worker, and restart them."
        )
    if not store.folder.is_dir():
        raise ClusterError(
            f"A worker cannot see {store.folder}. Keep the output on a disk that "
            "every worker mounts at the same path."
        )
    store.save(name, task.open()())
    release_memory()


@dataclass(frozen=True)
class Workers:
    client: Any

    def threads(self, abandoned: threading.Event | None = None) -> int:
        """Return how many tasks can run at once, after waiting a while for a first worker."""
        deadline = time.monotonic() + WORKER_SECONDS
        while not (threads := sum(self.client.nthreads().values())):
            if abandoned and abandoned.is_set():
                break
            if time.monotonic() > deadline:
                raise ClusterError(
                    f"The scheduler has had no worker for {WORKER_SECONDS} s. Start some with "
                    f"`dask worker ADDRESS`. {_RESUME}"
                )
            time.sleep(25 * _POLL_SECONDS)
        return threads

    def check_versions(self) -> None:
        self.threads()
        # A function of the standard library, which a worker without geokrig can run too.
        found = self.client.run(
            pkgutil.resolve_name, "geokrig._version:__version__", on_error="return"
        )
        for worker, version in found.items():
            _refuse_version(version, f"The worker {worker}")

    def prepare(self, module: str) -> None:
        """Have the workers import a module, without waiting for them."""
        for worker in self.client.nthreads():
            asked = {"workers": [worker], "allow_other_workers": True, "pure": False}
            require_dask().fire_and_forget(self.client.submit(_import, module, **asked))

    @contextmanager
    def in_background(self, title: str, store: Store, plans: Plans) -> Iterator[Callable[[], None]]:
        """Run tasks as `run` does, but in the background. Yield a function that waits for them."""
        abandoned = threading.Event()
        with ThreadPoolExecutor(1) as thread:
            running = thread.submit(self.run, title, store, plans, abandoned)
            del plans

            def wait() -> None:
                with stage(title):
                    while not running.done():  # which, unlike a lock, hears Ctrl-C everywhere
                        time.sleep(_POLL_SECONDS)
                    running.result()

            try:
                yield wait
            finally:
                abandoned.set()

    def run(
        self, title: str, store: Store, plans: Plans, abandoned: threading.Event | None = None
    ) -> int:
        """Run the tasks that have no checkpoint, and return how many had one.

        A task is only planned when a worker is about to need it. Results go to the disk, so
        Dask has nothing to recompute for a lost worker but the task that it was running.
        """
        waiting = [name for name in reversed(list(plans)) if not store.holds(name)]
        running: dict[Any, SharedPickle[Task]] = {}  # by future
        reused, counted = len(plans) - len(waiting), -float("inf")
        with stage(title, len(plans)) as advance, _as_cluster_errors():
            advance(reused)
            try:
                while (waiting or running) and not (abandoned and abandoned.is_set()):
                    if time.monotonic() > counted + 2:
                        threads, counted = self.threads(abandoned), time.monotonic()
                    if waiting and len(running) <= threads + 1:
                        name = waiting.pop()
                        task = SharedPickle.of(plans[name](), store)
                        work = partial(_checkpoint, __version__, store, name, task)
                        key = f"geokrig-{name}-{uuid.uuid4().hex}"
                        running[self.client.submit(work, key=key)] = task
                    else:
                        time.sleep(_POLL_SECONDS)
                    for future in [future for future in running if future.done()]:
                        if future.status not in ("finished", "lost"):
                            future.result()
                        future.release()
                        running.pop(future).discard()
                        advance(1)
            finally:
                for future in running:
                    future.release()
        return reused


@contextmanager
def _as_cluster_errors() -> Iterator[None]:
    distributed = require_dask()
    try:
        yield
    except distributed.KilledWorker as error:
        raise ClusterError(
            f"Several workers died on the same tile, most likely for want of memory. Give each "
            f"more, or start fewer (NUMBA_NUM_THREADS, with --scheduler local). {_RESUME}"
        ) from error
    except (CancelledError, distributed.comm.CommClosedError, ConnectionError) as error:
        raise ClusterError(f"The scheduler was lost. Start it again. {_RESUME}") from error


def _stop(cluster: Any) -> None:
    """Close a local cluster without awaiting its tasks, whose checkpoints are whole or absent."""

    async def kill() -> None:
        closing = (nanny.close(timeout=_STOP_SECONDS) for nanny in cluster.workers.values())
        await asyncio.gather(*closing, return_exceptions=True)

    try:
        cluster.sync(kill)
    finally:
        cluster.close()


@contextmanager
def _local_cluster(distributed: Any, size: int) -> Iterator[Any]:
    import dask

    environment = dict(os.environ)  # Dask sets its workers' thread limits in this process too
    settings = {
        "distributed.scheduler.http.routes": [],
        "distributed.worker.http.routes": [],
        "distributed.worker.profile.enabled": False,
    }
    try:
        with dask.config.set(settings), ExitStack() as stack:
            with children_ignoring_interrupts():  # or Dask restarts them amid tracebacks
                cluster = distributed.LocalCluster(
                    n_workers=size,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address="127.0.0.1:0",
                    scheduler_kwargs={"dashboard": False},
                    memory_limit=0,  # nothing could be spilled, so a limit would only stall
                    silence_logs=logging.CRITICAL,
                    env={"NUMBA_NUM_THREADS": "1"},
                )
                stack.callback(_stop, cluster)
            yield cluster
    finally:
        for name in os.environ.keys() - environment.keys():
            del os.environ[name]
        os.environ.update(environment)


@contextmanager
def connect(scheduler: str) -> Iterator[Workers]:
    """Start a cluster on this machine if `scheduler` is "local", else join the one at it."""
    distributed = require_dask()
    with ExitStack() as stack:
        address = scheduler
        if scheduler == "local":
            size = min(thread_count(), MOST_LOCAL_WORKERS)
            address = stack.enter_context(_local_cluster(distributed, size))
        try:
            client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise ClusterError(
                f"No Dask scheduler answers at {scheduler!r} ({error}). Give the address that "
                "`dask scheduler` prints, such as tcp://HOST:8786, or --scheduler local."
            ) from error
        stack.callback(client.close)
        workers = Workers(client)
        with _as_cluster_errors():
            workers.check_versions()
        yield workers
