import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geosim_core.model.errors import InputError
from geosim_core.model.variable import Variable
from geosim_core.stats.expressions import evaluate

NAN = np.nan
COLUMNS = {"Cu": [1, 2, NAN], "Ley de oro [ppm]": [0, 4, 1], "from": [5, 6, 7], "rock": ["ox", "10", None]}
VARIABLES = {name: lambda values=values: Variable.from_column(pd.Series(values)) for name, values in COLUMNS.items()}


def value(formula):
    return evaluate(formula, VARIABLES, 3, "formula")


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("cu + 0.5*Ley de oro [ppm]", [1, 4, NAN]),
        ("-2^2 + `from`", [1, 2, 3]),
        ("Cu / Ley de oro [ppm]", [NAN, 0.5, NAN]),
        ("Cu ^ 0", [1, 1, NAN]),
        ("9^9^9^9", [NAN] * 3),
        ("1 < Cu <= 2", [0, 1, NAN]),
        ("not Cu > 1", [1, 0, NAN]),
        ("Cu > 1 OR from = 7", [0, 1, 1]),
        ("Cu > 1 and from <> 7", [0, 1, 0]),
        ("rock = 10", [0, 1, NAN]),
        ("rock not in ('ox')", [0, 1, NAN]),
        ("from in (5, 7)", [1, 0, 1]),
        ("fill(Cu, 0) + missing(rock)", [1, 2, 1]),
        ("where(rock = 'ox', min(Cu, .5), sqrt(4))", [0.5, 2, NAN]),
    ],
)
def test_formulas(formula, expected):
    np.testing.assert_array_equal(value(formula).values, expected)


def test_text_results_are_classes():
    assert list(value("where(from > 5, fill(rock, 'none'), 'top')").to_column()) == ["top", "10", "none"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("__import__('os')", "no function"),
        ("Cu.real", "cannot contain"),
        ("[Cu for Cu in Cu]", "cannot contain"),
        ("Cuu > 1", "Did you mean 'Cu'"),
        ("rock = 'oxx'", "Did you mean 'ox'"),
        ("rock + 1", "not numbers"),
        ("Cu > 0,5", "Decimals take a point"),
        ("min(Cu)", "takes 2"),
        ("", "incomplete"),
        ("(" * 900 + "1" + ")" * 900, "nested too deeply"),
        ("-" * 1900 + "1", "nested too deeply"),
    ],
    ids=lambda text: text[:20],
)
def test_mistakes_are_explained(formula, message):
    with pytest.raises(InputError, match=message) as raised:
        value(formula)
    assert raised.value.field == "formula"


@settings(max_examples=300)
@given(
    st.lists(
        st.sampled_from([*"()+*,=<'", "Cu", "rock", "'ox'", "1", "1e999", "in", "not", "or", "where", "fill", "()"]),
        max_size=8,
    )
)
def test_any_words_give_a_value_or_an_explanation(words):
    try:
        assert len(value(" ".join(words)).values) == 3
    except InputError as error:
        assert error.field == "formula"
