"""What the benchmarks share: their command line, and measuring."""

import argparse
import compileall
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Event
from typing import Any

import psutil

import geokrig

REAL_DATA = "GEOKRIG_REAL_DATA"
# Asking a process for its memory is cheap. Finding its children reads every process's record.
SAMPLE_SECONDS, SAMPLES_A_SEARCH = 0.1, 20


class CommandLine(argparse.ArgumentParser):
    """With `--simulated`, and the names of the `parts` to run: all of them if none is named."""

    def __init__(self, description: str | None, parts: Iterable[str] = ()) -> None:
        super().__init__(description=description, formatter_class=argparse.RawTextHelpFormatter)
        self.parts = list(parts)
        self.add_argument("--simulated", action="store_true", help=f"ignore {REAL_DATA}")
        if self.parts:
            self.add_argument("parts", nargs="*", help=f"any of {', '.join(self.parts)}")

    def read(self) -> argparse.Namespace:
        arguments = self.parse_args()
        if arguments.simulated:
            os.environ.pop(REAL_DATA, None)
        if self.parts:
            if unknown := set(arguments.parts) - set(self.parts):
                self.error(f"no part is named {min(unknown)}: choose from {', '.join(self.parts)}")
            arguments.parts = arguments.parts or self.parts
        return arguments


def has_gstat() -> bool:
    found = bool(shutil.which("Rscript")) and not (
        subprocess.run(["Rscript", "-e", "library(gstat)"], capture_output=True).returncode
    )
    if not found:
        print("Skipped: every comparison with gstat, which needs R and its package gstat.")
    return found


def print_table(title: str, heads: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = [heads, ["---"] + ["---:"] * (len(heads) - 1), *rows]
    print(f"\n### {title}\n", *(f"| {' | '.join(line)} |" for line in lines), sep="\n", flush=True)


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median wall time in seconds, and the last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return sorted(seconds)[repeats // 2], result


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    processor_seconds: float  # 0 on Windows, which does not count them for a child
    gigabytes: float  # the peak resident in all its processes together
    printed: str

    def __str__(self) -> str:
        busy = self.processor_seconds / self.seconds
        return f"{self.seconds:.1f} s, {busy:.1f} cores busy, {self.gigabytes:.2f} GB"


def watched(command: Sequence[Any], repeats: int = 1) -> Cost:
    """What a command costs, start-up included, in the run of median time."""
    return sorted(_watched([str(word) for word in command]) for _ in range(repeats))[repeats // 2]


def watched_geokrig(words: Sequence[Any], repeats: int = 1) -> Cost:
    # pip compiled the peers on installing them. A clone may never have kept its bytecode.
    compileall.compile_dir(Path(geokrig.__file__).parent, quiet=2)
    return watched([sys.executable, "-m", "geokrig", *words, "--progress", "none"], repeats)


def _watched(words: list[str]) -> Cost:
    before, start, ended = os.times(), time.perf_counter(), Event()
    with ThreadPoolExecutor(1) as watcher:
        process = subprocess.Popen(words, stdout=subprocess.PIPE, text=True, errors="replace")
        peak = watcher.submit(_peak_bytes, psutil.Process(process.pid), ended)
        try:
            printed = process.communicate()[0]
            seconds, after = time.perf_counter() - start, os.times()
        finally:
            ended.set()
    if process.returncode:
        sys.exit(f"This failed: {' '.join(words)}")
    used = [times.children_user + times.children_system for times in (before, after)]
    return Cost(seconds, used[1] - used[0], peak.result() / 1e9, printed)


def _peak_bytes(process: psutil.Process, ended: Event) -> int:
    peak, samples, family = 0, 0, [process]
    while not ended.wait(SAMPLE_SECONDS):
        if (samples := samples + 1) % SAMPLES_A_SEARCH == 0:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
        total = 0
        for member in family:
            with suppress(psutil.Error):
                total += member.memory_info().rss
        peak = max(peak, total)
    return peak
