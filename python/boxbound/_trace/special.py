"""The functions of scipy.special and of the math modules on stand-ins, in terms of what formulas have."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .array import UFUNCS, Traced, record
from .elementwise import only_if, where
from .operations import OPERATIONS

ROOT_2, ROOT_2_PI = math.sqrt(2), math.sqrt(2 * math.pi)
#: A function of a whole order is written out term by term, up to this order.
HIGHEST_ORDER = 30


def real_function(name: str, *operands: Any) -> Any:
    """An operation on a stand-in, or its value at a plain number."""
    if not isinstance(operands[0], Traced):
        return OPERATIONS[name].compute(*operands)
    if any(operand.kind == "c" for operand in operands):
        operands[0].graph.refuse(f"boxbound has no `{name}` of complex numbers")
    return record(name, "f", *operands)


def gamma(x: Any) -> Any:
    return real_function("gamma", x)


def gammaln(x: Any) -> Any:
    return real_function("gammaln", x)


def loggamma(x: Traced) -> Any:
    if x.kind == "c":
        x.graph.refuse("boxbound has no `loggamma` of complex numbers")
    return real_function("gammaln", real_function("nonnegative", x))


def betaln(a: Any, b: Any) -> Any:
    return gammaln(a) + gammaln(b) - gammaln(a + b)


def ndtr(z: Any) -> Any:
    return 0.5 * real_function("erfc", -z / ROOT_2)


def expit(z: Any) -> Any:
    return real_function("expit", z)


def wofz(z: Traced) -> Traced:
    return record("wofz", "c", z)


def voigt_profile(x: Any, sigma: Any, width: Any) -> Any:
    """SciPy goes on to negative widths, by the Faddeeva function."""
    beyond = np.real(wofz((x + 1j * width) / (ROOT_2 * sigma))) / (ROOT_2_PI * sigma)
    return where((sigma >= 0) & (width >= 0), real_function("voigt_profile", x, sigma, width), beyond)


def lambertw(z: Traced, k: Any = 0, tol: float = 1e-8) -> Any:
    if isinstance(k, Traced) or k != 0:
        z.graph.refuse("boxbound has only the principal branch of `lambertw`")
    why = "it may take `lambertw` of a number below -1/e"
    return only_if(z >= -1 / math.e, real_function("lambertw", z), why).astype(complex)


def whole_order(name: str, order: Traced, highest: int) -> int:
    value = order.numbers()
    if value is None or value.ndim or value not in range(highest + 1):
        order.graph.refuse(f"boxbound has `{name}` only for a fixed whole order up to {highest}")
    return int(value)


def bessel(letter: str) -> Callable[[Traced, Traced], Any]:
    return lambda order, x: real_function(f"{letter}{whole_order(f'{letter}v', order, 1)}", x)


def gammaincc(a: Traced, x: Any) -> Any:
    terms = [x**k / math.factorial(k) for k in range(1, whole_order("gammainc", a, HIGHEST_ORDER))]
    x = real_function("nonnegative", x)
    return np.exp(-x) * sum(terms, 1.0)


def xlogy(x: Any, y: Any, log: Any = np.log) -> Any:
    return where(x == 0, 0.0, x * log(y))


def logsumexp(a: Traced, axis: Any = None, b: Any = 1.0, keepdims: bool = False) -> Any:
    return np.log(np.sum(b * np.exp(a), axis, keepdims=keepdims))


def orthogonal(name: str, step: Callable[[int, Any, Any, Any], Any]) -> Callable[[Traced, Traced], Any]:
    """`step` gives the polynomial of degree k + 1 from k, x, and those of degrees k and k - 1."""

    def polynomial(degree: Traced, x: Traced) -> Any:
        before, value = 0.0, 1.0
        for k in range(whole_order(name, degree, HIGHEST_ORDER)):
            before, value = value, step(k, x, value, before)
        return value * np.ones_like(x)

    return polynomial


def spherical_jn(order: Traced, x: Any) -> Any:
    first = np.sinc(x / math.pi)
    return (first - np.cos(x)) / x if whole_order("spherical_jn", order, 1) else first


STEPS: dict[str, Callable[[int, Any, Any, Any], Any]] = {
    "eval_hermite": lambda k, x, last, before: 2 * x * last - 2 * k * before,
    "eval_hermitenorm": lambda k, x, last, before: x * last - k * before,
    "eval_legendre": lambda k, x, last, before: ((2 * k + 1) * x * last - k * before) / (k + 1),
    "eval_laguerre": lambda k, x, last, before: ((2 * k + 1 - x) * last - k * before) / (k + 1),
    "eval_chebyt": lambda k, x, last, before: 2 * x * last - before if k else x,
}
UFUNCS.update({name: orthogonal(name, step) for name, step in STEPS.items()})
UFUNCS.update(
    gamma=gamma,
    gammaln=gammaln,
    loggamma=loggamma,
    rgamma=lambda x: 1 / gamma(x),
    beta=lambda a, b: gamma(a) * gamma(b) / gamma(a + b),
    betaln=betaln,
    binom=lambda n, k: gamma(n + 1) / (gamma(k + 1) * gamma(n - k + 1)),
    gammainc=lambda a, x: 1 - gammaincc(a, x),
    gammaincc=gammaincc,
    ndtr=ndtr,
    log_ndtr=lambda z: np.log(ndtr(z)),
    logit=lambda p: np.log(p / (1 - p)),
    log_expit=lambda z: -real_function("softplus", -z),
    exp10=lambda x: 10.0**x,
    exprel=lambda x: np.expm1(x) / x,
    xlogy=xlogy,
    xlog1py=lambda x, y: xlogy(x, y, np.log1p),
    boxcox=lambda x, power: np.expm1(power * np.log(x)) / power,
    cosdg=lambda x: np.cos(np.deg2rad(x)),
    sindg=lambda x: np.sin(np.deg2rad(x)),
    jv=bessel("j"),
    iv=bessel("i"),
    i0e=lambda x: real_function("i0", x) * np.exp(-abs(x)),
    i1e=lambda x: real_function("i1", x) * np.exp(-abs(x)),
    wofz=wofz,
    voigt_profile=voigt_profile,
)

#: The functions of scipy.special that are no ufuncs. Their first argument is a stand-in.
SCIPY_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "lambertw": lambertw,
    "logsumexp": logsumexp,
    "factorial": lambda n: where(n < 0, 0.0, real_function("gamma", n + 1)),
    "sinc": np.sinc,
    "spherical_jn": spherical_jn,
    "softplus": lambda x: real_function("softplus", x),
    "softmax": lambda x, axis=None: np.exp(x) / np.sum(np.exp(x), axis, keepdims=True),
}

#: Where one of these raises an error, NumPy's is NaN and a formula is undefined.
SAME_NAME = "sqrt cbrt exp exp2 expm1 log1p log2 log10 sin cos tan sinh cosh tanh fabs hypot copysign degrees radians"
MATH_FUNCTIONS: dict[str, Callable[..., Any]] = {name: getattr(np, name) for name in SAME_NAME.split()}
MATH_FUNCTIONS |= {f"a{name}": getattr(np, f"arc{name}") for name in "sin cos tan tan2 sinh cosh tanh".split()}
MATH_FUNCTIONS |= {
    "log": lambda x, base=None: np.log(x) if base is None else np.log(x) / np.log(base),
    "pow": np.float_power,
    "erf": lambda x: real_function("erf", x),
    "erfc": lambda x: real_function("erfc", x),
    "gamma": gamma,
    "lgamma": gammaln,
    "fsum": np.sum,
    "isclose": lambda a, b: abs(a - b) <= 1e-9 * np.maximum(abs(a), abs(b)),
    "floor": np.floor,
    "ceil": np.ceil,
    "isnan": np.isnan,
    "isinf": np.isinf,
    "isfinite": np.isfinite,
}
CMATH_FUNCTIONS = {name: MATH_FUNCTIONS[name] for name in "sqrt exp log log10 sin cos tan sinh cosh tanh".split()}
CMATH_FUNCTIONS["phase"] = np.angle
