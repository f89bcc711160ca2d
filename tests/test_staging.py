import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from pyogrio.errors import DataLayerError

from geokrig.errors import InputError
from geokrig.staging import Staging


def contents(folder):
    return {path.name: path.is_file() and path.read_text() for path in folder.iterdir()}


def write(staging, *targets):
    for target in targets:
        staging.claim(target)
        with staging.writing(target) as path:
            path.write_text("new")


@pytest.fixture
def earlier(tmp_path):
    (tmp_path / "a.txt").write_text("old")
    return tmp_path / "a.txt"


def test_outputs_appear_together_and_only_at_the_end(tmp_path, earlier):
    with Staging(overwrite=True) as staging:
        write(staging, earlier, tmp_path / "b.txt")
        assert earlier.read_text() == "old"
        assert not (tmp_path / "b.txt").exists()
    assert contents(tmp_path) == {"a.txt": "new", "b.txt": "new"}


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a.txt", "--overwrite"),
        ("b.docx", "end its name with .txt"),
        ("missing/b.txt", "create the folder"),
        ("folder.txt", "not a file"),
        ("folder.txt/../claimed.txt", "two outputs"),
        ("x" * 300 + ".txt", "Cannot write"),
    ],
    ids=range(6),
)
def test_a_bad_target_is_refused_when_claimed(tmp_path, earlier, name, message):
    (tmp_path / "folder.txt").mkdir()
    staging = Staging()
    staging.claim(tmp_path / "claimed.txt")
    with pytest.raises(InputError, match=message):
        staging.claim(tmp_path / name, ".txt")
    assert contents(tmp_path) == {"a.txt": "old", "folder.txt": False}


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_never_replaced_under_any_of_its_names(tmp_path, earlier, link):
    try:
        link(earlier, tmp_path / "other.txt")
    except OSError:
        pytest.skip("Windows lets few users make links")
    for name in ("a.txt", "other.txt"):
        with pytest.raises(InputError, match="is an input"):
            Staging([None, str(earlier)], overwrite=True).claim(tmp_path / name)


def test_a_read_only_folder_is_found_when_claiming(tmp_path, monkeypatch):
    def refuse(*_):  # permissions do not bind root, who runs the tests in CI
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(os, "mkdir", refuse)
    with pytest.raises(InputError, match=r"b\.txt: Permission denied"):
        Staging().claim(tmp_path / "b.txt")


def test_ctrl_c_while_writing_changes_nothing(tmp_path, earlier):
    with pytest.raises(KeyboardInterrupt), Staging(overwrite=True) as staging:
        write(staging, earlier, tmp_path / "b.txt")
        raise KeyboardInterrupt
    assert contents(tmp_path) == {"a.txt": "old"}


@pytest.mark.parametrize("hard_links", [True, False])
@pytest.mark.parametrize("failure", [KeyboardInterrupt(), PermissionError(13, "File in use")])
def test_a_failure_halfway_through_publishing_is_undone(
    tmp_path, earlier, monkeypatch, failure, hard_links
):
    def replace(self, target):
        if Path(target).name == "c.txt":
            raise failure
        os.replace(self, target)  # noqa: PTH105

    def no_link(*_):
        raise OSError("not on this file system")

    (tmp_path / "a.txt-wal").write_text("edits")
    monkeypatch.setattr(Path, "replace", replace)
    if not hard_links:
        monkeypatch.setattr(os, "link", no_link)
    with pytest.raises((KeyboardInterrupt, InputError)), Staging(overwrite=True) as staging:
        write(staging, earlier, tmp_path / "b.txt", tmp_path / "c.txt")
    assert contents(tmp_path) == {"a.txt": "old", "a.txt-wal": "edits"}


def test_a_file_that_appears_during_the_work_is_kept(tmp_path):
    with pytest.raises(InputError, match="exists"), Staging() as staging:
        write(staging, tmp_path / "b.txt")
        (tmp_path / "b.txt").write_text("theirs")
    assert contents(tmp_path) == {"b.txt": "theirs"}


def test_the_journal_of_a_replaced_file_goes_with_it(tmp_path, earlier):
    (tmp_path / "a.txt-wal").write_text("pages of the old file")
    with Staging(overwrite=True) as staging:
        write(staging, earlier)
    assert contents(tmp_path) == {"a.txt": "new"}


def test_a_killed_run_leaves_the_earlier_output_and_the_next_run_tidies_up(tmp_path, earlier):
    script = """
import os, sys
from geokrig.staging import Staging
with Staging(overwrite=True) as staging:
    staging.claim(sys.argv[1])
    with staging.writing(sys.argv[1]) as path:
        path.write_text("half")
        os._exit(9)
"""
    assert subprocess.run([sys.executable, "-c", script, earlier]).returncode == 9
    visible = {name: text for name, text in contents(tmp_path).items() if name[0] != "."}
    assert visible == {"a.txt": "old"}
    with Staging(overwrite=True) as staging:
        write(staging, earlier)
    assert contents(tmp_path) == {"a.txt": "new"}


@pytest.mark.parametrize(
    "use",
    [
        "db.execute('pragma journal_mode=wal'); db.execute('create table edits (a)')",
        "db.execute('begin immediate')",
        pytest.param(
            "db.execute('select * from t').fetchall()",
            marks=pytest.mark.skipif(sys.platform == "darwin", reason="an idle reader is unseen"),
        ),
    ],
    ids=["edited", "being edited", "only shown"],
)
def test_a_target_that_another_program_has_open_is_refused_and_left_whole(tmp_path, use):
    script = (
        "import sqlite3, sys; db = sqlite3.connect(sys.argv[1]); db.execute('create table t (a)');"
        f"{use}; print(flush=True); input(); db.close()"
    )
    target, pipes = tmp_path / "a.gpkg", {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, target], **pipes) as other:
        other.stdout.readline()
        before = {path.name: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
        with pytest.raises(InputError, match=r"a\.gpkg is open in another program"):
            Staging(overwrite=True).claim(target)
        assert {path.name: path.stat().st_mtime_ns for path in tmp_path.iterdir()} == before
        other.communicate(b"\n")
    with Staging(overwrite=True) as staging:
        write(staging, target)
    assert contents(tmp_path) == {"a.gpkg": "new"}


@pytest.mark.parametrize("note", [".~lock.a.txt#", "~$a.txt"])
def test_a_file_opened_in_an_office_program_during_the_work_is_kept(tmp_path, earlier, note):
    with pytest.raises(InputError, match="is open in"), Staging(overwrite=True) as staging:
        write(staging, earlier)
        (tmp_path / note).write_text("")
    assert contents(tmp_path) == {"a.txt": "old", note: ""}


def test_no_working_folder_is_private(tmp_path, monkeypatch):
    """On Windows the mode 0o700 cuts a folder and its files off from inherited rights."""
    modes, mkdir = [], os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode: (modes.append(mode), mkdir(path, mode)))
    with Staging() as staging:
        write(staging, tmp_path / "b.txt")
    assert set(modes) == {0o777}


def test_a_run_that_ends_leaves_the_work_of_one_still_going(tmp_path, earlier):
    with Staging(overwrite=True) as slow:
        slow.claim(earlier)
        with slow.writing(earlier) as path:
            path.write_text("slow")
            with Staging(overwrite=True) as quick:
                write(quick, earlier)
            assert earlier.read_text() == "new"
    assert contents(tmp_path) == {"a.txt": "slow"}


def test_without_overwrite_the_slower_run_is_told_of_the_other(tmp_path):
    with pytest.raises(InputError, match="another run"), Staging() as slow:
        write(slow, tmp_path / "b.txt")
        with Staging() as quick:
            write(quick, tmp_path / "b.txt")
    assert contents(tmp_path) == {"b.txt": "new"}


def test_a_full_disk_is_named_though_gdal_names_a_consequence(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=4096))
    with pytest.raises(InputError, match=r"b\.gpkg: No space left"), Staging() as staging:
        staging.claim(tmp_path / "b.gpkg")
        with staging.writing(tmp_path / "b.gpkg"):
            raise DataLayerError("no such table: gpkg_contents")


def test_a_writers_bug_is_not_blamed_on_the_disk(tmp_path):
    with pytest.raises(KeyError), Staging() as staging:
        staging.claim(tmp_path / "b.txt")
        with staging.writing(tmp_path / "b.txt"):
            raise KeyError
