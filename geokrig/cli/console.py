"""How every command shows progress, warnings and errors, and how it stops."""

import codecs
import errno
import functools
import io
import json
import os
import signal
import sys
import threading
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import click

from geokrig import progress, system
from geokrig.cli.supervisor import continue_in_child
from geokrig.errors import GeokrigWarning, InputError, lack_of_room, warnings_to
from geokrig.memory import describe_memory, is_lack_of_memory
from geokrig.translation import translated

BAD_INPUT = 2
INTERRUPTED = 130
OWN_PROCESS = "own process"  # as Click's `obj`: the command is not called from a larger program
_POLL_SECONDS = 0.1
_GRACE_SECONDS = 15
_ERROR_HANDLER = "geokrig.substitute"
_SIGNS = {"→": "->", "−": "-", "–": "-", "≤": "<=", "≥": ">=", "×": "x", "’": "'"}


def substitute_missing_characters() -> None:
    """Have stdout and stderr write a plain form, or else an escape, of what they cannot encode.

    Into a file or a pipe, Windows writes in a code page that lacks most characters.
    """
    codecs.register_error(_ERROR_HANDLER, _substitute)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_ERROR_HANDLER)


def _substitute(error: Any) -> tuple[str, int]:
    character = error.object[error.start]
    # Unicode's compatibility form makes a 2 of "₂", and a space of a narrow one. Accents stay.
    plain = _SIGNS.get(character) or unicodedata.normalize("NFKC", character)
    return plain.encode("ascii", "backslashreplace").decode(), error.start + 1


@contextmanager
def quiet_if_pipe_closes() -> Iterator[None]:
    """Exit with 1 if stdout's reader has left. Click does, but misses Windows's error for it."""
    try:
        yield
    except OSError as error:
        if error.errno == errno.EINVAL:
            try:
                print(flush=True)
            except OSError:
                sys.stdout = io.StringIO()  # or Python would fail to flush it as it exits
                sys.exit(1)
        raise


def _emit(**event: Any) -> None:
    click.echo(json.dumps(event), err=True)


@contextmanager
def _json_lines(language: str | None, name: str, total: int | None) -> Iterator[progress.Advance]:
    done, stage = 0, {"stage": name}
    if (title := translated(name, language)) != name:
        stage["title"] = title

    def advance(steps: int) -> None:
        nonlocal done
        before, done = done, done + int(steps)
        if not total or 100 * done // total > 100 * before // total:
            _emit(event="progress", **stage, done=done, total=total)

    _emit(event="progress", **stage, done=0, total=total)
    yield advance


@contextmanager
def _plain_lines(name: str, total: int | None) -> Iterator[progress.Advance]:
    click.echo(f"{name}...", err=True)
    yield lambda steps: None


def _reporter(style: str, language: str | None) -> progress.Reporter:
    if style == "auto":
        show = progress.bars if sys.stderr.isatty() else _plain_lines
        return lambda name, total: show(translated(name, language), total)
    return functools.partial(_json_lines, language) if style == "json" else progress.silent


def tell(text: str) -> None:
    """Print what a command has done, in its `--language`."""
    text = translated(text, click.get_current_context().params.get("language"))
    click.echo(text.replace("\u202f", "\u00a0"))  # consoles' fonts and code pages lack the first


@contextmanager
def _stopping_at_end_of_stdin() -> Iterator[None]:
    finished = threading.Event()

    def watch() -> None:
        while not system.stdin_has_ended():
            if finished.wait(_POLL_SECONDS):
                return
        if not finished.is_set():
            system.interrupt_main_thread()
        if not finished.wait(_GRACE_SECONDS):  # compiled code does not listen
            os._exit(INTERRUPTED)

    watcher = threading.Thread(target=watch, daemon=True)
    try:
        watcher.start()
        yield
    finally:
        finished.set()


def _explained(error: Exception) -> str | None:
    """Return the message for an error of the input or of the machine, and None for a bug."""
    if is_lack_of_memory(error):
        remedy = "Raise that limit" if system.memory_quota() else "Close other programs"
        return (
            f"The memory ran out: {describe_memory()}. {remedy}, or give a smaller territory or a "
            "coarser raster."
        )
    if isinstance(error, InputError):
        return str(error)
    if cause := lack_of_room(error):
        return f"Cannot write: {cause}. Make room for the outputs, and in the temporary folder."
    return None


def reports(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command `--progress`, and turn its failures into a message and an exit code."""

    @click.option(
        "--progress",
        "style",
        type=click.Choice(["auto", "json", "none"]),
        default="auto",
        help="Progress on stderr: for people, as JSON lines for programs, or none.",
    )
    @click.option("--watch-stdin", is_flag=True, hidden=True, help="Stop when stdin closes.")
    @functools.wraps(command)
    def run(style: str, watch_stdin: bool, **options: Any) -> None:
        language = options.get("language")

        def say(event: str, message: object) -> None:
            message = translated(str(message), language)
            if style == "json":
                _emit(event=event, message=message)
            else:
                print(
                    f"{translated(f'{event.capitalize()}:', language)} {message}", file=sys.stderr
                )

        if threading.current_thread() is threading.main_thread():
            for request in system.STOP_SIGNALS:  # unwinding the stack removes partial files
                signal.signal(request, signal.default_int_handler)
        is_own_process = click.get_current_context().obj == OWN_PROCESS
        try:
            if is_own_process and system.ulimits():
                continue_in_child((0, BAD_INPUT, INTERRUPTED))
            elif is_own_process and not options.get("scheduler"):  # which is to spare memory
                system.reuse_freed_memory()
            with (
                _stopping_at_end_of_stdin() if watch_stdin else nullcontext(),
                warnings.catch_warnings(),
                warnings_to(functools.cache(functools.partial(say, "warning"))),  # each once
                progress.reporting(_reporter(style, language)),
            ):
                warnings.simplefilter("default", GeokrigWarning)
                warnings.showwarning = lambda message, *_, **__: say("warning", message)
                command(**options)
        except Exception as error:
            if (message := _explained(error)) is None:
                raise
            say("error", message)
            if is_own_process:  # libraries' half-written objects fail again as they are freed
                sys.unraisablehook = lambda _: None
            sys.exit(BAD_INPUT)
        except KeyboardInterrupt:
            say("error", "Interrupted. No partial output was left.")
            sys.exit(INTERRUPTED)

    return run
