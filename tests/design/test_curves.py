import pytest

from adaptive import InputError
from adaptive.design.curves import Curve


@pytest.mark.parametrize(
    ("curve", "expected"),
    [
        ({"shape": "flat", "max": None}, [0, 0, 0, 0]),
        ({"shape": "flat"}, [0, 12, 12, 12]),
        ({"shape": "linear"}, [0, 3, 6, 12]),
        ({"shape": "linear", "max": -12}, [0, -3, -6, -12]),
        ({"shape": "linear", "max_at": 8}, [0, 1.5, 3, 6]),
        ({"shape": "emax", "ed50": 1}, [0, 7.5, 10, 12]),
        ({"shape": "sigmoid", "ed50": 2, "hill": 2}, [0, 3, 7.5, 12]),
        ({"shape": "exponential", "scale": 1 / 0.6931471805599453}, [0, 0.8, 2.4, 12]),
        ({"shape": "umbrella", "peak": 2}, [0, 9, 12, 0]),
        ({"shape": "step", "start": 2}, [0, 0, 12, 12]),
    ],
)
def test_shapes_worked_by_hand(curve, expected):
    assert Curve(**{"max": 12, **curve}).benefits([0, 1, 2, 4]) == pytest.approx(expected)


def test_an_active_control_has_no_benefit():
    assert Curve(shape="linear", max=6).benefits([10, 20, 40]) == pytest.approx([0, 2, 6])


def test_a_curve_that_never_rises_is_refused():
    with pytest.raises(InputError, match="does not rise"):
        Curve(shape="step", max=1, start=9).benefits([0, 1, 2])
