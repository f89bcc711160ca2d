"""Each system's branch. Those of Windows run against stand-ins for its calls."""

import ctypes
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from geokrig import memory, system
from geokrig.errors import InputError

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's /proc")
NO_LIMIT = str(2**63 - 4096)


@pytest.fixture
def kernel32(monkeypatch):
    calls = SimpleNamespace(GetStdHandle=lambda number: 4)
    monkeypatch.setattr(system, "WINDOWS", True)
    monkeypatch.setattr(system, "_kernel32", lambda: calls)
    return calls


def test_physical_memory_agrees_with_psutil(monkeypatch):
    monkeypatch.setattr(system, "memory_quota", lambda: None)
    assert memory.memory_limit() == pytest.approx(psutil.virtual_memory().total, rel=0.02)


def test_memory_on_windows_is_read_at_the_documented_offsets(kernel32, monkeypatch):
    def fill(status):
        raw = (ctypes.c_uint64 * 8).from_address(ctypes.addressof(status.contents))
        raw[1] = 8 * 2**30
        return raw[0] == 64  # Windows refuses any other size

    kernel32.GlobalMemoryStatusEx = fill
    monkeypatch.delattr(os, "sysconf", raising=False)
    with pytest.raises(InputError, match=r"needs about 12 GB .* machine has about 8\.6 GB\. Less"):
        memory.require_memory(12e9, "This", "Less.")


@linux_only
@pytest.mark.parametrize(
    ("membership", "root", "kind", "limits", "expected"),
    [
        ("0::/", "/", "cgroup2 none rw", {"memory.max": "500000000"}, 5e8),
        ("0::/", "/", "cgroup2 none rw", {"memory.max": "max"}, None),
        (
            "0::/pods/a",
            "/",
            "cgroup2 none rw",
            {"pods/memory.max": "400000000", "pods/a/memory.max": "max", "b/memory.max": "1"},
            4e8,
        ),
        (
            "5:cpu:/b\n4:memory:/jobs/a",
            "/",
            "cgroup none rw,memory",
            {"memory.limit_in_bytes": NO_LIMIT, "jobs/a/memory.limit_in_bytes": "300000000"},
            3e8,
        ),
        ("4:memory:/docker/a", "/docker/a", "cgroup none rw,memory", {}, None),
        (
            "4:memory:/docker/a",
            "/docker/a",
            "cgroup none rw,memory",
            {"memory.limit_in_bytes": "200000000"},
            2e8,
        ),
    ],
    ids=["v2", "v2 unlimited", "v2 parent", "v1", "v1 no file", "v1 mounted as root"],
)
def test_a_containers_quota_is_the_limit(
    tmp_path, monkeypatch, membership, root, kind, limits, expected
):
    mounts = f"1 0 0:1 / / rw - ext4 disk rw\n2 1 0:2 {root} {tmp_path}/groups rw shared:9 - {kind}"
    files = {"self/cgroup": membership, "self/mountinfo": mounts}
    for name, text in (files | {f"groups/{name}": text for name, text in limits.items()}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(system, "_PROC", tmp_path)
    monkeypatch.setattr("resource.getrlimit", lambda _: (-1, -1))

    assert system.memory_quota() == expected
    if expected:
        with pytest.raises(InputError, match=r"limited to 0\.\d GB by its container"):
            memory.require_memory(6e8, "This", "Less.")


@pytest.fixture
def stdin_pipe():
    """Puts a pipe on this process's stdin, and gives its other end."""
    saved, (reading, writing) = os.dup(0), os.pipe()
    os.dup2(reading, 0)
    with os.fdopen(writing, "wb", buffering=0) as end:
        yield end
    os.dup2(saved, 0)
    os.close(saved)
    os.close(reading)


@linux_only
@pytest.mark.parametrize("windows", [False, True])
def test_stdin_is_polled_and_never_waited_on(stdin_pipe, request, windows):
    def peek(handle, buffer, size, read, available, left):
        import fcntl
        import termios

        fcntl.ioctl(0, termios.FIONREAD, available.contents)
        return available.contents.value or not stdin_pipe.closed

    if windows:
        request.getfixturevalue("kernel32").PeekNamedPipe = peek
    assert not system.stdin_has_ended()
    stdin_pipe.write(b"chatter")
    assert not system.stdin_has_ended()
    assert not system.stdin_has_ended()
    stdin_pipe.close()
    assert system.stdin_has_ended()


@pytest.mark.parametrize("console", [True, False])
def test_a_console_on_windows_is_not_read(kernel32, monkeypatch, console):
    kernel32.GetConsoleMode = lambda handle, mode: console
    monkeypatch.setattr(system.stat, "S_ISFIFO", lambda mode: False)
    monkeypatch.setattr(system.os, "read", lambda *_: b"")
    assert system.stdin_has_ended() != console


@pytest.mark.parametrize("deaf", [False, True])
def test_a_command_ends_with_its_stdin_even_asleep_or_deaf(deaf):
    script = f"""
import signal, time, click
from geokrig.cli import console
console._GRACE_SECONDS = {0.2 if deaf else 600}
@click.command()
@console.reports
def sleep():
    if {deaf}:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    print(flush=True)
    time.sleep(600)
sleep(["--watch-stdin"])
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        try:
            process.stdout.readline()
            process.stdin.close()
            assert process.wait(60) == 130
        finally:
            process.kill()


@pytest.mark.parametrize(("code", "held"), [(32, True), (5, False)])
def test_a_sharing_violation_on_windows_means_open(kernel32, monkeypatch, tmp_path, code, held):
    def refuse(self, target):
        error = PermissionError(13, "refused")
        error.winerror = code
        raise error

    (path := tmp_path / "list.xlsx").write_text("old")
    assert not system.is_held_open(path)
    monkeypatch.setattr(Path, "rename", refuse)
    assert system.is_held_open(path) == held


@pytest.mark.parametrize("windows", sorted({system.WINDOWS, True}))
def test_only_the_home_folder_is_read_into_a_tilde(tmp_path, monkeypatch, windows):
    monkeypatch.setattr(system, "WINDOWS", windows)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "me"))
    monkeypatch.setenv("USERNAME", "me")
    assert system.expand_home("~/epc.csv") == tmp_path / "me/epc.csv"
    for name in ("~epc.csv", "~$list.xlsx", "a/~/b", *["~root/a"] * windows):
        assert system.expand_home(name) == Path(name)


def test_a_command_for_windows_quotes_what_its_shells_would_read(kernel32):
    words = [r"C:\été\a.gpkg", "year=built in", "R&D", "a(1)", "l'eau", "a;b", 'a"b']
    assert [system.quote_for_shell(word) for word in words] == [
        words[0],
        *(f'"{word}"' for word in words[1:-1]),
        '"a""b"',
    ]


def test_a_child_on_windows_is_started_deaf_to_ctrl_c(kernel32):
    ignoring = []
    kernel32.SetConsoleCtrlHandler = lambda handler, ignore: ignoring.append(ignore)
    with pytest.raises(OSError), system.children_ignoring_interrupts():
        assert ignoring == [True]
        raise OSError
    assert ignoring == [True, False]
