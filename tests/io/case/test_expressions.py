import cmath
import math

import numpy as np
import pytest

from mqop import InputError
from mqop.io.case.expressions import parse_expression


def parse(text):
    return parse_expression(text, "here", ("x", "k"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1j*k", 2j),
        ("-x**2 + 1/2", 0.25),
        ("2**-1**2", 0.5),
        (" EXP(-1J*K*X)\n + Pi", cmath.exp(-1j) + math.pi),
        ("sqrt(-k)", 1j * math.sqrt(2)),
        ("(-x)**0.5", 1j * math.sqrt(0.5)),
        ("atan2(x, k) * max(x, 3) − abs(3j + 4)", 3 * math.atan2(0.5, 2) - 5),
        ("343 / e", 343 / math.e),
    ],
)
def test_values(text, expected):
    assert parse(text)(x=0.5, k=2.0) == pytest.approx(expected, rel=1e-14)


def test_real_arithmetic_stays_real():
    values = parse("x**2 + sqrt(abs(x)) + real(1j*x)")(x=np.array([-4.0, 1.0]))
    assert values.dtype == np.float64
    assert values.tolist() == [18, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x.real", "not arithmetic"),
        ("[x][0]", "not arithmetic"),
        ("lambda: 1", "not arithmetic"),
        ("'a' * 3", "not arithmetic"),
        ("x if k else 1", "not arithmetic"),
        ("x > 1", "not arithmetic"),
        ("True", "has no value"),
        ("1 << 9", "not arithmetic"),
        ("sin(x=1)", "not arithmetic"),
        ("2 # + x", "not arithmetic"),
        ("500 Hz", "no units"),
        ("", "not arithmetic"),
        ("x^2", r"\*\*"),
        ("0,5", "ambiguous"),
        ("2*i", "1j"),
        ("pii", "Did you mean 'pi'"),
        ("sine(x)", "Did you mean 'sin'"),
        ("sin(x, k)", "takes 1"),
        ("atan2(1j, 1)", "complex value"),
        ("1/0", "undefined"),
        ("9**9**9", "larger than"),
        ("x * 0 * 9**9**9**9", "larger than"),
        ("9" * 1000, "larger than"),
        ("(" * 900 + "x" + ")" * 900, "nested"),
        ("-" * 1900 + "x", "nested"),
        ("x" + "+x" * 5000, "too long"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=f"^here: .*{message}"):
        parse(text)


def test_nothing_is_run(tmp_path):
    with pytest.raises(InputError, match="unknown function 'open'"):
        parse(f"open({str(tmp_path / 'made')!r}, 'w')")
    assert not list(tmp_path.iterdir())


def test_an_infinite_value_is_located():
    with pytest.raises(InputError, match="at k = 2, x = 0"):
        parse("k / x")(x=np.array([1.0, 0.0]), k=2.0)
