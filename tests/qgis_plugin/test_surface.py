"""What models and scripts may rely on. Lines may be added to surface.txt, never changed."""

from pathlib import Path


def test_algorithms_keep_their_parameters_choices_and_outputs(qgis):
    def describe(app):
        from qgis.core import QgsApplication

        lines, registry = [], QgsApplication.processingRegistry()
        for algorithm in registry.providerById("geokrig").algorithms():
            name = algorithm.name()
            lines += [f"{name} output {output.name()}" for output in algorithm.outputDefinitions()]
            for parameter in algorithm.parameterDefinitions():
                lines.append(f"{name} {parameter.name()} {parameter.type()}")
                # A saved model holds the number of a choice.
                choices = parameter.options() if parameter.type() == "enum" else []
                lines += [f"{name} {parameter.name()}={i} {c}" for i, c in enumerate(choices)]
        return sorted(lines)

    pinned = Path(__file__).with_name("surface.txt")
    assert qgis(describe) == pinned.read_text("utf-8").splitlines()
