import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def real_data():
    """The folder of real open data. Tests skip without it, but a wrong path fails."""
    folder = os.environ.get("GEOKRIG_REAL_DATA")
    if not folder:
        pytest.skip("needs real data: set GEOKRIG_REAL_DATA to the folder that holds it")
    assert Path(folder).is_dir(), f"GEOKRIG_REAL_DATA is not a folder: {folder}"
    return Path(folder).resolve()


@pytest.fixture(scope="session", autouse=True)
def a_day_in_2026():
    """Simulated certificates are at that year's electricity factor, whatever today's is."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("geokrig.labels.france._today", lambda: "2026-06-01")
        yield
