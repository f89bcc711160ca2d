import os
import subprocess
import sys


def run(body, **variables):
    script = f"""
import click
from geokrig.cli.console import reports
@click.command()
@reports
def command():
    {body}
command([])
"""
    environment = {**os.environ, **variables}
    return subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)


def test_a_letter_that_the_code_page_of_windows_lacks_is_no_crash():
    done = run("click.echo('Ko\\u010devje, m\\xb2')", PYTHONIOENCODING="cp1252")
    assert (done.returncode, done.stdout.strip()) == (0, b"Ko\\u010devje, m\xb2")


def test_a_lack_of_memory_is_named():
    done = run("bytes(2**60)")
    assert done.returncode == 2
    assert done.stderr.startswith(b"Error: The memory ran out: this ")


def test_a_warning_is_given_once_whatever_the_filters():
    done = run(
        "import warnings; from geokrig.errors import warn; warnings.simplefilter('ignore'); "
        "warn('Mind.'); warn('Mind.')"
    )
    assert done.stderr.split() == [b"Warning:", b"Mind."]
