"""Parameter sets from spreadsheets, and models from SymPy."""

import pytest
import sympy as sp

import bifkit
from bifkit.model.sets import read_sets

CLEAN = {"beta": [0.02, 0.018], "gamma": [1.125, 0.3]}


def read(data, tmp_path):
    (tmp_path / "s.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    found = read_sets(bifkit.load("siri"), tmp_path / "s.csv")
    return {name: column.tolist() for name, column in found.items()}


@pytest.mark.parametrize(
    "data",
    [
        "beta,gamma\n0.02,1.125\n0.018,0.3",
        "\ufeffβ , γ\r\n 0.02, 9/8\r\n1.8E-02,.3\r\n",
        "beta\tgamma\n0,02\t1,125\n0,018\t0,3\n".encode("utf-16"),
        "Größen, für beta\n\nbeta;gamma\n0,02;1,125\n;\n\n0,018;0,3\n;;\n".encode("cp1252"),
        "Beta,Remarks,GAMMA\n0.02,from Table 4,1.125\n0.018,,0.3\n",
        "sep=;\nbeta;gamma;\n0.02;1.125;\n0.018;0.3;\n",
        '"","beta","gamma","# note"\n1,"0,02","1,125","a, b"\n2,"0,018","0,3",\n',
        "beta,gamma\n“0.02”,\u00a01.125\n1.8×10⁻²,0.3\n",
    ],
)
def test_spreadsheet_forms_give_the_same_sets(data, tmp_path):
    assert read(data, tmp_path) == CLEAN


def test_one_column_with_decimal_commas(tmp_path):
    assert read("beta\n0,02\n1,125\n", tmp_path) == {"beta": [0.02, 1.125]}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("beta,gama\n1,2\n", "line 1, column 6: .*did you mean 'gamma'"),
        ("beta,β\n1,2\n", "line 1, column 6: beta is given twice"),
        ("0.1,0.2\n", "names its columns"),
        ("beta,gamma\n", "at least one"),
        ("beta,gamma\n1,2\n1\n", "line 3: the value of gamma is missing"),
        ("beta,gamma\n0,02,0,5\n", "line 2, column 6: .*decimal commas"),
        ("beta;gamma\n0,5;1.000\n", "line 2, column 5: .*two ways"),
        ("beta;gamma\n2;1.000\n", "two ways"),
        ('beta,gamma\n2,"1,000"\n', "two ways"),
        ("beta,gamma\n1,n/a\n", "line 2, column 3: expected a number"),
        ("beta,gamma\n1,1e999\n", "too large"),
    ],
)
def test_an_unclear_file_gets_its_place_and_cause(data, cause, tmp_path):
    with pytest.raises(bifkit.InputError, match=cause):
        read(data, tmp_path)


def test_a_model_from_sympy_equals_the_typed_one():
    t, tau, beta, e, pi = sp.symbols(r"t \tau beta e pi")
    S, I = sp.Function("S"), sp.Symbol("I")
    rate = sp.E * sp.pi * e / pi - beta * S(t - tau) ** -0.5 * sp.Abs(I) - sp.Max(I, 0.1) / 3
    numbers = {"tau": 1, "beta": 0.5, "e": 2, "pi": 20}
    built = bifkit.Model(
        equations={S(t).diff(t): rate, I: -I * sp.Heaviside(t - 1)},
        parameters={tau: 1, beta: sp.Rational(1, 2), e: 2, pi: 20},
        initial={S: 2, I: sp.sqrt(2)},
    )
    text = "exp(1)*3.141592653589793*e/pi - beta*abs(I)/sqrt(S(t - tau)) - max(I, 0.1)/3"
    typed = bifkit.Model(
        equations={"S": text, "I": "-I*heaviside(t - 1)"},
        parameters=numbers,
        initial={"S": 2, "I": "sqrt(2)"},
    )
    first, second = (bifkit.simulate(m, 3).state["S"] for m in (built, typed))
    assert first == pytest.approx(second, rel=1e-8)
    assert bifkit.Model.from_dict(built.to_dict()) == built
    for bad, cause in (
        (sp.I * I, "imaginary"),
        (S(t - 1).diff(t), "neutral|unknown"),
        (sp.Symbol("a+b"), "not a name"),
    ):
        with pytest.raises(bifkit.InputError, match=cause):
            bifkit.Model(equations={S: bad, I: 0}, initial={S: 1, I: 1})
