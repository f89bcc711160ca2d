"""A command in a terminal of its own, in which a test presses keys."""

import os
import signal
import subprocess
import sys

WINDOWS = sys.platform == "win32"
_PRESS = """
import ctypes, signal, sys
kernel, (process, event) = ctypes.windll.kernel32, map(int, sys.argv[1:])
kernel.FreeConsole()
assert kernel.AttachConsole(process)
for request in (signal.SIGINT, signal.SIGBREAK):
    signal.signal(request, signal.SIG_IGN)
assert kernel.GenerateConsoleCtrlEvent(event, 0)
"""


def start(command, **options):
    own = {"creationflags": subprocess.CREATE_NO_WINDOW} if WINDOWS else {"start_new_session": True}
    return subprocess.Popen(command, **own, **options)


def interrupt(process, request=signal.SIGINT):
    """Press Ctrl-C, which every process of the terminal gets. Windows's SIGTERM is Ctrl-Break."""
    if WINDOWS:
        event = signal.CTRL_C_EVENT if request == signal.SIGINT else signal.CTRL_BREAK_EVENT
        subprocess.run([sys.executable, "-c", _PRESS, str(process.pid), f"{event:d}"], check=True)
    else:
        os.killpg(process.pid, request)
