"""Run Windows's own Python and wheels on this checkout, under Wine: run.py PYTHON'S ARGUMENTS...

The first call builds a chroot in $GEOKRIG_CHROOTS, which takes 3.5 GB and needs root, mmdebstrap
and micromamba. In it the checkout is C:\\geokrig, and there is no network but loopback.
"""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
ROOT = Path(os.environ.get("GEOKRIG_CHROOTS") or CACHE / "geokrig/chroots") / "wine"
DRIVE = ROOT / "root/.wine/drive_c"
PACKAGES = DRIVE / "venv/Lib/site-packages"
VERSION = "3.12"
PYTHON = r"C:\venv\Scripts\python.exe"
ENVIRONMENT = {
    "HOME": "/root",
    "PATH": "/usr/sbin:/usr/bin",
    "XDG_RUNTIME_DIR": "/tmp",
    "LANG": "fr_FR.UTF-8",  # gives the code pages of a French Windows
    "WINEDEBUG": "-all",
    # Microsoft's C library, since Wine's lacks functions of NumPy's; no .NET, browser or debugger.
    "WINEDLLOVERRIDES": "ucrtbase=native,builtin;mscoree=;mshtml=;winedbg.exe=",
    "WINEPATH": r"C:\venv\Scripts",
    "PIP_NO_INDEX": "1",
    "PIP_FIND_LINKS": r"C:\wheels",
    "MPLBACKEND": "Agg",
    "OPENBLAS_NUM_THREADS": "1",
}


def in_chroot(*command: str) -> None:
    """Run a command in the chroot, and exit as it does if it fails."""
    mounts = {Path(name): ROOT / name[1:] for name in ("/dev", "/proc", "/sys")}
    variables, folder = dict(ENVIRONMENT), Path("/")
    if DRIVE.exists():
        mounts[CHECKOUT] = DRIVE / "geokrig"
        folder /= mounts[CHECKOUT].relative_to(ROOT)
        if data := os.environ.get("GEOKRIG_REAL_DATA"):
            mounts[Path(data)], variables["GEOKRIG_REAL_DATA"] = DRIVE / "data", r"C:\data"
    for target in mounts.values():
        target.mkdir(exist_ok=True)
    settings = [f"{name}={value}" for name, value in variables.items()]
    inside = ["chroot", ROOT, "env", "--ignore-environment", f"--chdir={folder}", *settings]
    steps = [
        *(["mount", "--rbind", source, target] for source, target in mounts.items()),
        [*inside, "ip", "link", "set", "lo", "up"],
        [*inside, *command],
    ]
    script = " && ".join(shlex.join(map(str, step)) for step in steps)
    # Through a pipe: given a terminal, Wine would draw a console in it.
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(["unshare", "--mount", "--net", "sh", "-c", script], **streams) as wine:
        while output := wine.stdout.read1():
            os.write(sys.stdout.fileno(), output)
    if wine.returncode:
        sys.exit(wine.returncode)


def install_python() -> None:
    """Install Wine 10, whose predecessors crash this Python, and conda-forge's Windows Python."""
    debian = ["trixie", ROOT, "wine,wine64,iproute2,locales"]
    subprocess.run([CHECKOUT / "scripts/bootstrap.sh", *debian], check=True)
    in_chroot("localedef", "--inputfile=fr_FR", "--charmap=UTF-8", ENVIRONMENT["LANG"])
    in_chroot("wine", "wineboot", "--init")
    home = DRIVE / "python"
    with tempfile.TemporaryDirectory(dir=ROOT) as downloads:
        places = [f"--root-prefix={downloads}", f"--prefix={home}"]
        source = ["--override-channels", "--channel=conda-forge", "--platform=win-64"]
        wanted = [f"python={VERSION}", "ucrt", "vc14_runtime"]
        subprocess.run(["micromamba", "create", "-qy", *places, *source, *wanted], check=True)
    shutil.rmtree(home / "lib", ignore_errors=True)  # laid out for Linux, it would hide `Lib`
    in_chroot("wine", r"C:\python\python.exe", "-m", "venv", r"C:\venv")


def install_libraries() -> None:
    """Install the tests' needs with uv, which unlike pip can resolve them for another system."""
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run(
        [*pip, "download", f"--dest={DRIVE}/wheels", "hatchling", "editables"], check=True
    )
    with tempfile.TemporaryDirectory() as tools:
        subprocess.run([*pip, "install", f"--target={tools}", "uv"], check=True)
        uv = [f"{tools}/bin/uv", "pip", "install", "--quiet", "--native-tls", "--no-cache"]
        where = [f"--target={PACKAGES}", "--python-platform=windows", f"--python-version={VERSION}"]
        wanted = ["--requirements=pyproject.toml", "--extra=test"]
        subprocess.run([*uv, *where, "--only-binary=:all:", *wanted], cwd=CHECKOUT, check=True)
    # Windows's own pip makes geokrig.exe, and fails if a dependency is missing.
    in_chroot("wine", PYTHON, "-m", "pip", "install", "--quiet", "--editable", ".")


def main() -> None:
    if os.geteuid():
        os.execvp("sudo", ["sudo", "--preserve-env", sys.executable, *sys.argv])
    if not (PACKAGES / "pip").exists():
        install_python()
    project, installed = CHECKOUT / "pyproject.toml", DRIVE / "venv/pyproject.toml"
    if not installed.exists() or installed.read_bytes() != project.read_bytes():
        install_libraries()
        shutil.copy(project, installed)
    shutil.copy(Path(__file__).with_name("sitecustomize.py"), PACKAGES)
    in_chroot("wine", PYTHON, *sys.argv[1:])


if __name__ == "__main__":
    main()
