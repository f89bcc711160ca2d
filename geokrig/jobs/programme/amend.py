"""From a result and a table of changes to an amended result."""

from dataclasses import replace
from pathlib import Path

from geokrig.amending.applying import amend
from geokrig.amending.summary import summary
from geokrig.files.input import Input
from geokrig.output.facts import Facts
from geokrig.output.result import claim_result, write_result
from geokrig.output.result.source import open_result
from geokrig.progress import stage
from geokrig.staging import Staging


def amend_result(
    source: Path,
    changes: Input,
    output: Path,
    *,
    label: str | None = None,
    title: str | None = None,
    language: str | None = None,
    overwrite: bool = False,
) -> str:
    """Write the amended result, and return a summary in its language."""
    with Staging([source, changes.data], overwrite) as staging:
        claim_result(staging, output)
        before = open_result(source, lean=False, details=True)
        facts = Facts.of(before.run, before.scale, title=title, language=language)
        before = replace(before, run=dict(facts.run))
        with stage("Applying the changes"):
            amendment = amend(before, changes, label)
        with stage("Writing the result"):
            write_result(staging, output, amendment.result)
    assert before.parts is not None
    lines = summary(amendment, before.parts, facts.labels, facts.say)
    return "\n".join([*lines, facts.say("summary.wrote", paths=output)])
