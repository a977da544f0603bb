"""SciPy's own tests of `curve_fit`, from the installed SciPy, with ours in its place."""

import functools

import boxbound
import pytest
from scipy.optimize.tests import test_minpack as theirs

#: Where boxbound differs on purpose. docs/python.md has the same list.
DIFFERENCES = {
    "test_pcov": "only the parameters that the data does not decide have infinite variance",
    "test_bounds": "method='lm' with bounds is no error",
    "test_data_point_number_validation": "more parameters than points give a warning, not an error",
    "test_gh4555b": "it asks for seven digits of SciPy's own covariance",
}

pytestmark = pytest.mark.filterwarnings(
    "ignore::boxbound.UnprovedWarning", "ignore::boxbound.ChosenRangesWarning", "ignore::boxbound.FitWarning"
)


@pytest.fixture(autouse=True)
def ours_in_its_place(monkeypatch, request):
    ours = functools.partial(boxbound.curve_fit, max_boxes=20_000)
    monkeypatch.setattr(theirs, "curve_fit", ours)
    monkeypatch.setattr(theirs.optimize, "curve_fit", ours)
    if reason := DIFFERENCES.get(request.node.originalname):
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))


class TestCurveFit(theirs.TestCurveFit):
    pass
