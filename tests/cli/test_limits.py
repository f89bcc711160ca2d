"""Commands under the system's limits on memory and on the size of files."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="sets Linux's limits")
RESULT = Path(__file__).parents[1] / "release" / "v2" / "result.gpkg"
FILL = "held = mmap.mmap(-1, int(system.room_under_ulimit() - 2e7), mmap.MAP_PRIVATE)"
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


def limited(limit, size, script):
    setting = f"import resource; resource.setrlimit(resource.RLIMIT_{limit}, ({size}, {size}))"
    return [sys.executable, "-c", f"{setting}\n{script}"]


def command(body, limit="AS"):
    script = f"""
import ctypes, mmap, os, time, click
from geokrig import system
from geokrig.cli import console, supervisor
from geokrig.errors import InputError
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
supervisor._PATIENCE_SECONDS = 0.5
@click.command()
@console.reports
def command():
    {body}
command([], obj=console.OWN_PROCESS)
"""
    return limited(limit, 10**9, script)


def geokrig(limit, size, *arguments):
    program = limited(limit, size, "from geokrig.cli import main; main()")
    return subprocess.run([*program, *arguments, "--progress", "none"], timeout=300, **PIPES)


def assert_one_line(done, start):
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1), done.stderr
    assert done.stderr.startswith(f"Error: {start}")


@pytest.mark.parametrize(
    ("limit", "failure"),
    [
        ("AS", "os.write(2, b'what(): std::bad_alloc'); os.abort()"),
        ("AS", "os.write(2, b'OpenBLAS error: Memory allocation failed'); os._exit(1)"),
        ("AS", f"{FILL}; time.sleep(0.2); ctypes.string_at(0)"),
        ("AS", f"{FILL}; time.sleep(600)"),
        ("DATA", f"{FILL}; time.sleep(600)"),
        ("AS", f"{FILL}; raise ImportError('failed to map segment')"),
        ("AS", f"{FILL}; raise InputError('c.csv is corrupt') from OSError('no thread')"),
    ],
    ids=["abort", "exit", "crash", "hang", "hang under -d", "import", "blamed on a file"],
)
def test_however_a_library_fails_for_want_of_memory_that_is_said(limit, failure):
    done = subprocess.run(command(failure, limit), timeout=300, **PIPES)
    assert_one_line(done, "The memory ran out: this process is limited to 1.0 GB")


@pytest.mark.parametrize("megabytes", [200, 400])
def test_a_limit_too_low_for_the_real_libraries_is_named(megabytes, tmp_path):
    done = geokrig("AS", megabytes * 10**6, "map", RESULT, "-o", tmp_path / "map.png")
    assert_one_line(done, "The memory ran out")


@pytest.mark.parametrize(
    ("body", "code", "said"),
    [
        ("os.write(2, b'A note.')", 0, "A note."),
        ("raise InputError('No such column.')", 2, "No such column."),
        ("1 / 0", 1, "ZeroDivisionError"),
        ("os.write(2, b'A bug.'); os.abort()", 128 + 6, "A bug."),
    ],
)
def test_other_endings_are_not_blamed_on_memory(body, code, said):
    done = subprocess.run(command(body), timeout=300, **PIPES)
    assert done.returncode == code and said in done.stderr and "memory" not in done.stderr


@pytest.mark.parametrize(("name", "code"), [("SIGINT", 130), ("SIGTERM", 130), ("SIGKILL", -9)])
def test_a_signal_ends_the_child_too(name, code):
    with subprocess.Popen(command("print(flush=True); time.sleep(600)"), **PIPES) as process:
        process.stdout.readline()
        process.send_signal(getattr(signal, name))
        process.communicate(timeout=60)  # until the child has closed the pipes too
    assert process.returncode == code


@pytest.mark.parametrize(("name", "file"), [("map", "map.pdf"), ("worklist", "list.xlsx")])
def test_a_write_that_finds_no_room_ends_in_one_line(name, file, tmp_path):
    import matplotlib.font_manager  # noqa: F401  Writes its cache, while there is room.

    done = geokrig("FSIZE", 4000, name, RESULT, "-o", tmp_path / file)
    assert_one_line(done, f"Cannot write {tmp_path / file}: File too large")
    assert not list(tmp_path.iterdir())
