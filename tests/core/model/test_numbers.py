import pytest

from geosim_core.model.numbers import figures


@pytest.mark.parametrize(
    ("value", "text"),
    [(3512.3, "3510"), (1_234_567, "1,230,000"), (-0.00002341, "-0.0000234"), (0.5, "0.5"), (0, "0"), (1e30, "1e+30")],
)
def test_figures_have_no_exponent(value, text):
    assert figures(value) == text
