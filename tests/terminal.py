"""A command in a terminal of its own, in which a test presses Ctrl-C."""

import os
import signal
import subprocess
import sys

WINDOWS = sys.platform == "win32"
_PRESS = """
import ctypes, signal, sys
kernel = ctypes.windll.kernel32
kernel.FreeConsole()
assert kernel.AttachConsole(int(sys.argv[1]))
signal.signal(signal.SIGINT, signal.SIG_IGN)
assert kernel.GenerateConsoleCtrlEvent(signal.CTRL_C_EVENT, 0)
"""


def start(command, **options):
    own = {"creationflags": subprocess.CREATE_NO_WINDOW} if WINDOWS else {"start_new_session": True}
    return subprocess.Popen(command, **own, **options)


def press_ctrl_c(process):
    """Interrupt a process of `start`, and all that it has started."""
    if WINDOWS:
        subprocess.run([sys.executable, "-c", _PRESS, str(process.pid)], check=True)
    else:
        os.killpg(process.pid, signal.SIGINT)
