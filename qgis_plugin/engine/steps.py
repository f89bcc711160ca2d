"""The commands of a set-up: logged, cancellable, and explained when they fail."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Callable

from ..words import tr
from .process import EngineError, run, temporary_in

NO_NETWORK = re.compile(
    r"ConnectionError|ProxyError|SSLError|Timeout|timed out|Tunnel connection|Connection (broken"
    r"|refused)|Failed to download|error sending request"
)
NO_ROOM = re.compile(r"No space left|not enough space|Errno 28|Disk quota")
PASSWORD = re.compile(r"(?<=://)[^/@\s]+@")


class MachineError(EngineError):
    """A failure that another Python would meet too."""


@dataclass(frozen=True)
class Steps:
    scratch: Path
    log: Callable[[str], None]
    cancelled: Callable[[], bool]
    proxy: Mapping[str, str]

    def do(
        self, purpose: str, command: Sequence[str], variables: Mapping[str, str] | None = None
    ) -> None:
        def log(line: str) -> None:
            self.log(PASSWORD.sub("", line))

        log(f"{purpose}…")
        # A pip that is set to install for the user would refuse an environment.
        pip = {"PIP_DISABLE_PIP_VERSION_CHECK": "1", "PIP_USER": "0"}
        variables = {**temporary_in(self.scratch), **pip, **self.proxy, **(variables or {})}
        finished = run(
            command, on_stdout=log, on_stderr=log, cancelled=self.cancelled, variables=variables
        )
        if not finished.code:
            return
        cause = PASSWORD.sub("", finished.cause()).strip()
        message = tr("{purpose} failed: {cause}", purpose=purpose, cause=cause)
        if NO_ROOM.search(finished.stderr):
            raise MachineError(f"{message}\n{tr('Free 3 GB on the disk, and try again.')}")
        if NO_NETWORK.search(finished.stderr):
            remedy = tr("Check the connection, and the proxy under Settings > Options > Network.")
            raise MachineError(f"{message}\n{remedy}")
        raise EngineError(message)
