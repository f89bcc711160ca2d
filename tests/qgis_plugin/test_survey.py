import pandas as pd
from pandas.testing import assert_frame_equal


def test_a_survey_equals_the_command_line_and_loads_styled(qgis, command_line, reference, tmp_path):
    def survey(app, parameters):
        app.run("geokrig:survey", parameters, load=["OUTPUT"])
        (layer,) = app.project.mapLayers().values()
        return layer.featureCount(), layer.labeling().settings().fieldName

    result, outputs = reference / "epc.gpkg", {"OUTPUT": "ours.gpkg", "TABLE": "ours.csv"}
    parameters = {"INPUT": result, "VISITS": 12, "TERRITORY": True, "LABELS": "EFG"}
    parameters |= {name: tmp_path / file for name, file in outputs.items()}
    assert tuple(qgis(survey, parameters)) == (12, "rank")
    options = "--visits", "12", "--territory", "--labels", "EFG"
    command_line("survey", result, *options, "-o", tmp_path / "theirs.csv")
    assert_frame_equal(*(pd.read_csv(tmp_path / name) for name in ("ours.csv", "theirs.csv")))
