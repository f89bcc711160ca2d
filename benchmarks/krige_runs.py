"""`geokrig krige` on frames, inside this process so that start-up is not timed."""

import json
import tempfile
from pathlib import Path

import pandas as pd
from click.testing import CliRunner

from geokrig.cli.krige import command


def krige(known: pd.DataFrame, new: pd.DataFrame, flags: str) -> tuple[pd.DataFrame, dict]:
    """The predictions of the column `v` from `x` and `y` in metres, and the model."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        known.to_csv(folder / "known.csv", index=False)
        new.to_csv(folder / "new.csv", index=False)
        files = {"observations": "known.csv", "targets": "new.csv", "output": "out.csv"}
        words = [f"--{flag}={folder / file}" for flag, file in files.items()]
        done = CliRunner().invoke(command, [*words, "--value=v", "--crs=local", *flags.split()])
        if done.exit_code:
            raise RuntimeError(done.output) from done.exception
        run = pd.read_csv(folder / "out.run.csv", index_col="name")["value"]
        return pd.read_csv(folder / "out.csv"), json.loads(run["model"])
