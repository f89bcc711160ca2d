"""From a result and a table of changes to an amended result."""

from dataclasses import replace
from pathlib import Path

from geokrig.amending.applying import amend
from geokrig.amending.summary import summary
from geokrig.files.input import Input
from geokrig.output.language import load_language
from geokrig.output.result import claim_result, write_result
from geokrig.output.run import target_labels, with_presentation
from geokrig.output.view import stored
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
        before = stored(source, lean=False, details=True)
        before = replace(before, run=with_presentation(before.run, title=title, language=language))
        with stage("Applying the changes"):
            amendment = amend(before, changes, label)
        with stage("Writing the result"):
            write_result(staging, output, amendment.result)
    assert before.parts is not None
    labels = target_labels(before.run)
    say = load_language(before.run.get("language", "en"), labels)
    lines = summary(amendment, before.parts, labels, say)
    return "\n".join([*lines, say("amend.wrote", path=output)])
