import os
import sqlite3
import stat
from contextlib import closing

import pytest


def test_a_file_that_another_program_shows_is_refused_before_the_work(qgis, inputs, tmp_path):
    def predict(app, parameters):
        return app.error("geokrig:predict", parameters), app.feedback.stages

    with closing(sqlite3.connect(tmp_path / "epc.gpkg")) as other:
        other.execute("CREATE TABLE notes (text)")
        before = (tmp_path / "epc.gpkg").read_bytes()
        message, stages = qgis(predict, inputs | {"OUTPUT": tmp_path / "epc.gpkg"})
    assert "is open in another program" in message
    assert not stages
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def publish(app, source, folder, names):
    from pathlib import Path

    from geokrig_qgis.destinations import publish
    from qgis.core import QgsProcessingException

    moves = {Path(source, name): Path(folder, name) for name in names}
    for path in moves:
        path.write_text("new")
        path.chmod(0o600)
    try:
        publish(moves)
    except QgsProcessingException as error:
        return str(error)


def test_outputs_take_the_permissions_of_their_folder(qgis, tmp_path):
    (shared := tmp_path / "shared").mkdir()
    groups = set(os.getgroups() if os.geteuid() else [4321]) - {os.getegid()}
    if not groups:
        pytest.skip("needs a second group")
    os.chown(shared, -1, groups.pop())
    shared.chmod(0o775 | stat.S_ISGID)
    (shared / "plain").touch()
    assert qgis(publish, tmp_path, shared, ["epc.gpkg"]) is None
    ours, plain = ((shared / name).stat() for name in ("epc.gpkg", "plain"))
    assert (ours.st_mode, ours.st_gid) == (plain.st_mode, plain.st_gid)


def test_a_file_opened_during_the_work_leaves_every_output_as_it_was(qgis, tmp_path):
    (folder := tmp_path / "results").mkdir()
    before = dict.fromkeys(("a.gpkg", "a.gpkg-wal", "b.xlsx", "~$b.xlsx"), "old")
    for name, text in before.items():
        (folder / name).write_text(text)
    assert "b.xlsx is open" in qgis(publish, tmp_path, folder, ["a.gpkg", "new.tif", "b.xlsx"])
    assert {path.name: path.read_text() for path in folder.iterdir()} == before
