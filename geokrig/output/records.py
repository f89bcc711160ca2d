"""What a prediction records of its inputs and checks, for `facts` to tell later."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from geokrig.epc.official import certificate_labels
from geokrig.epc.validation.verdict import Validation
from geokrig.labels.scale import Scale
from geokrig.output.run import BUILDING_COLUMNS, NAMING_ROLES
from geokrig.registers.names import ColumnNames
from geokrig.stock.stock import Stock
from geokrig.stock.summary import Account

_SCORES = ["rmse", "accuracy", "within_one", "coverage_90", "fg_found"]  # that the report shows


@dataclass(frozen=True)
class Inventory:
    """What became of a territory's inputs."""

    accounts: tuple[Account, ...]
    issues: pd.DataFrame
    labels: np.ndarray  # of the certificates in use, from 0 for A

    @classmethod
    def of(cls, stock: Stock, scale: Scale) -> "Inventory":
        return cls(stock.accounts, stock.issues, certificate_labels(stock.certificates, scale))

    def with_input(self, account: Account, issues: pd.DataFrame) -> "Inventory":
        every = pd.concat([self.issues, issues], ignore_index=True)
        return Inventory((*self.accounts, account), every, self.labels)


def record_verdict(validation: Validation) -> dict[str, str]:
    """Return the lines of `run` that hold a validation's verdict."""
    scores = validation.scores.loc[["geokrig", "constant"]]
    valued = scores["rmse"].notna().all()  # else the certificates give only labels
    ours, constant = scores["rmse" if valued else "accuracy"]
    return {
        "verdict": "weak" if validation.hardly_better else "useful",
        "verdict_measure": "errors" if valued else "labels",
        "verdict_ours": f"{ours:.6g}",
        "verdict_constant": f"{constant:.6g}",
        "check_plots": str(validation.plots),
        "check_scores": validation.scores[_SCORES].to_json(orient="index", double_precision=5),
    }


def record_sources(accounts: tuple[Account, ...]) -> dict[str, str]:
    """Return the lines of `run` that credit the inputs, count their rows and name their ids."""
    names = [
        account.register.partition(",")[0] if account.register else account.path.name
        for account in accounts
        if account.path
    ]
    rows = [
        {
            "source": account.source,
            "file": account.path and account.path.name,
            "read": int(account.rows_read),
            "used": int(account.rows_used),
            "set_aside": int(account.rows_set_aside),
        }
        for account in accounts
    ]
    sources = ", ".join(dict.fromkeys(names)).encode(errors="replace").decode()
    roles = next((each.columns for each in accounts if each.source == "buildings"), {})
    names_of_buildings = {role: roles[role] for role in NAMING_ROLES if role in roles}
    return {
        "sources": sources,
        "input_rows": json.dumps(rows),
        BUILDING_COLUMNS: json.dumps(names_of_buildings),
    }


def record_words(words: Sequence[ColumnNames]) -> dict[str, str]:
    """Return the line of `run` that keeps a register's words, since its file may not travel."""
    return {"column_words": json.dumps(list(map(asdict, words)))} if words else {}
