import json
import pickle

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from cases import model

import bifkit

STUDIES = {
    "diagram": lambda: bifkit.diagram("pulse_sir", {"b": (6, 9.5)}, depth=1),
    "attractor": lambda: bifkit.attractor("pulse_sir", {"b": (9, 14, 3)}, samples=3),
    "check": lambda: bifkit.check("hutchinson"),
    "formula": lambda: bifkit.formula("sis"),
    "roots": lambda: bifkit.roots("siri"),
    "sensitivity": lambda: bifkit.sensitivity("hutchinson"),
    "sweep": lambda: bifkit.sweep("siri", {"beta": (0, 0.02, 3)}, ["hopf(tau)", "stable"]),
    "simulate": lambda: bifkit.simulate("siri", 1, step=0.25),
}


@pytest.mark.parametrize("kind", STUDIES)
def test_results_survive_saving_and_pickling(kind, tmp_path):
    result = STUDIES[kind]()
    result.save(tmp_path / "r.json")
    assert bifkit.read(tmp_path / "r.json") == result == pickle.loads(pickle.dumps(result))
    data = json.loads((tmp_path / "r.json").read_text(), parse_constant=pytest.fail)
    assert (data["format"], data["kind"], data["backend"]) == (1, kind, "native")
    assert bifkit.Model.from_dict(data["model"]) == result.model
    result.save(tmp_path / "r.csv")
    header, rows = result.table()
    assert pd.read_csv(tmp_path / "r.csv").shape == (len(list(rows)), len(header))
    assert repr(result).startswith(f"<{type(result).__name__}")
    assert "<table>" in result._repr_html_()


def test_text_is_no_markup_in_a_notebook():
    page = bifkit.check("hutchinson", {"says": "x<2", "where": "<script>"})._repr_html_()
    assert "<td>x&lt;2</td><td>&lt;script&gt;</td>" in page


def test_results_are_immutable():
    result = pickle.loads(pickle.dumps(STUDIES["simulate"]()))
    with pytest.raises(AttributeError):
        result.error = ""
    with pytest.raises(ValueError, match="read-only"):
        result.state["S"][0] = 0


def test_text_is_no_formula_in_a_spreadsheet(tmp_path):
    bifkit.check("hutchinson", {"says": "-x < 0", "where": "=1+1"}).save(tmp_path / "r.csv")
    assert (tmp_path / "r.csv").read_text().splitlines()[1].startswith("'-x < 0,'=1+1,confirmed")


def test_a_failed_save_leaves_the_old_file(tmp_path):
    (tmp_path / "r.png").write_text("old")
    with pytest.raises(bifkit.InputError, match="no figure"):
        STUDIES["formula"]().save(tmp_path / "r.png")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_stable_is_solid_and_unstable_is_dashed():
    _, given = plt.subplots()
    ax = bifkit.diagram("logistic_sir", depth=0).plot(given, state="I")
    lines = [line for line in ax.lines if len(line.get_xdata()) > 1 and line.get_color() != "white"]
    spans = {line.get_linestyle(): list(line.get_xdata()[[0, -1]]) for line in lines}
    assert spans == {"-": pytest.approx([0, 11.413034]), "--": pytest.approx([11.413034, 60])}
    assert ax is given
    assert (ax.get_xlabel(), [text.get_text() for text in ax.texts]) == ("$τ$", ["H", "H"])
    plt.close("all")


@pytest.mark.parametrize("suffix", ["png", "svg", "pdf"])
def test_a_title_stays_text_in_a_figure(suffix, tmp_path):
    subject = model({"x_long_name": "p - x_long_name"}, more={"title": r"cost $\oops{ <b> $"}, p=1)
    bifkit.diagram(subject, {"p": (0, 1)}).save(tmp_path / f"f.{suffix}")
    assert (tmp_path / f"f.{suffix}").stat().st_size > 1000


def test_a_pole_does_not_flatten_the_figure():
    subject = bifkit.Model(equations={"S": "1 - d*S"}, parameters={"d": 1}, initial={"S": 1})
    found = bifkit.diagram(subject, {"d": (0, 2)})
    assert found.branches[0].state["S"].max() > 1e5
    assert 20 < found.plot().get_ylim()[1] < 30
