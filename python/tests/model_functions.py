"""Functions as scientists write them for `curve_fit`, each with its x, its true parameters and its bounds."""

import cmath
import functools
import math
from math import exp, pi
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.special as sp
from numpy import array, zeros
from numpy.polynomial import polynomial
from scipy import constants, signal, stats
from scipy.special import erfc, wofz
from scipy.stats import norm

X = np.linspace(0.1, 4, 24)
FROM_ZERO = np.linspace(0, 4, 17)
DOSES = np.array([0, 0.03, 0.1, 0.3, 1, 3, 10, 30])
FREQUENCIES = np.geomspace(0.05, 50, 12)
COUNTS = np.arange(12.0)
TABLE = pd.DataFrame({"u": X, "v": np.cos(3 * X) + 2, "kind": ["a", "b"] * 12, "n": np.arange(24) % 3})
BASIS = np.array([np.ones(24), X, np.sin(X)]).T
KNOTS = np.linspace(-2, 6, 6)


class Model(NamedTuple):
    function: Any
    x: Any
    truth: list[float]
    bounds: tuple[Any, Any]


MODELS: dict[str, Model] = {}


def model(x, truth, low, high):
    def register(function, name=None):
        MODELS[name or function.__name__] = Model(function, x, truth, (low, high))
        return function

    return register


# Arrays


@model(X, [2, 1], 0, 5)
def masks_on_x(x, a, b):
    y = np.zeros_like(x)
    y[x < 1] = a
    y[x >= 1] = a * np.exp(-b * (x[x >= 1] - 1))
    return y


@model(X, [2, 1.7], [0, 0.2], [5, 4])
def masks_on_a_parameter(x, a, knee):
    y = np.empty(len(x))
    low = x < knee
    y[low] = a * x[low]
    y[~low] = a * knee
    return y


@model(X, [1, 1.2, 2.9], [0, 0.2, 2], [5, 2, 4])
def three_masks(x, a, first, second):
    y = np.empty_like(x)
    y[x < first] = 0
    middle = (x >= first) & (x < second)
    y[middle] = a * (x[middle] - first)
    y[x >= second] = a * (second - first)
    return y


@model(X, [2, 1.5], [0, 0.2], [5, 4])
def places(x, a, onset):
    y = x * 0
    late = np.where(x > onset)[0]
    y[late] += a * (x[late] - onset)
    return y


@model(X, [2, 1.5], [0, 0.2], [5, 4])
def joined_masks(x, a, knee):
    return np.concatenate([a * x[x < knee], a * knee + 0 * x[x >= knee]])


@model(X, [2, 1.5], 0, 5)
def floor_by_mask(x, a, b):
    y = a - b * x
    y[y < 0] = 0
    return y


@model(X, [2, 1.5], [0, 0.2], [5, 4])
def root_above_a_threshold(x, a, onset):
    return np.where(x > onset, a * np.sqrt(x - onset), 0)


@model(X, [1, 1.5, 0.5], 0.1, 4)
def truths_as_numbers(x, a, knee, b):
    return (x < knee) * a * x + (x >= knee) * (a * knee + b * (x - knee))


@model(X, [2, 1.05, 1], 0.1, 4)
def heaviside(t, a, onset, k):
    return a * np.heaviside(t - onset, 0.5) * (1 - np.exp(-k * (t - onset)))


@model(X, [1.2, 2.9], [0.2, 2], [2, 4])
def select(x, low, high):
    return np.select([x < low, x < high], [low, x], default=high)


@model(X, [2, 0.5], 0, 5)
def piecewise_on_x(x, a, b):
    return np.piecewise(x, [x < 1, x >= 2], [lambda v: a * v, lambda v: b * v**2, a])


@model(X, [2, 0.7], 0.1, 3)
def signed_power(x, a, n):
    return a * np.sign(x - 2) * np.abs(x - 2) ** n


@model(np.tile(X[::3], 3), [1, 2, 3, 0.5, 1, 2, 0.3], 0, 5)
def global_fit(x, *p):
    curves = [p[i] * np.exp(-p[3 + i] * part) + p[6] for i, part in enumerate(np.split(x, 3))]
    return np.array(curves).flatten()


@model(X, [2, 1, 0.5], 0, 5)
def two_laws(x, a, k, b):
    return np.r_[a * np.exp(-k * x[:12]), x[12:] ** 2 * b + a]


@model(np.array([X, np.arange(24) % 3]), [1, 2, 3, 0.8], 0, 5)
def level_by_index(x, *p):
    t, group = x
    return np.array(p[:3])[group.astype(int)] * np.exp(-p[3] * t)


@model(X, [2, 0.4, 1, 3], 0, [5, 1, 5, 9])
def outer_product(t, *p):
    amplitudes, rates = np.reshape(p, (-1, 2)).T
    return np.exp(-np.outer(t, rates)) @ amplitudes


@model(X, [2, 1.5, 0.5], [0, 0, 0.1], 4)
def broadcast_peaks(x, *p):
    p = np.asarray(p, dtype=float).reshape(-1, 3)
    return np.sum(p[:, 0] * np.exp(-(((x[:, None] - p[:, 1]) / p[:, 2]) ** 2)), axis=1)


@model(X, [1, 2, 3], -9, 9)
def design_matrix(x, *c):
    return BASIS.dot(c)


@model(X, [1, -2, 3], -9, 9)
def polynomials(x, *c):
    return np.polyval(c, x) + polynomial.polyval(x, c[:2]) + np.poly1d(c)(1 / x)


@model(X, [1, 0.5, 2.2], [-5, -5, 1], 5)
def fourier_series(x, a, b, w):
    total = zeros(x.shape)
    for n, c in enumerate([a, b], 1):
        total += c * np.cos(n * w * x)
    return total


@model(X, [2, 1], 0.1, 5)
def running_total(x, a, k):
    return np.cumsum(a * np.exp(-k * x)) * (x[1] - x[0])


@model(X, [2, 1], 0.1, 5)
def normalised(x, a, k):
    y = np.exp(-k * x)
    return a * y / y.mean()


@model(X, [2, 1], 0.1, 5)
def convolved(x, a, k):
    return np.convolve(a * np.exp(-k * x), [0.25, 0.5, 0.25], mode="same")


@model(X, [2, 1], 0.1, 5)
def binned(x, a, k):
    return a * np.diff(-np.exp(-k * np.append(0, x)))


@model(X, [2, 0.3], [0, -1], [5, 1])
def shifted_template(x, a, shift):
    return a * np.interp(x - shift, KNOTS, [0, 1, 3, 2, 0.5, 0])


@model(X, [2, 1.5, 1], [0, 0.5, 0], [5, 3.5, 5])
def moving_knot(x, peak, knee, last):
    return np.interp(x, [0, knee, 4], [0, peak, last])


@model(X, [2, 1], 0.1, 5)
def smoothed(x, a, k):
    response = np.exp(-(np.linspace(-2, 2, 5) ** 2))
    return signal.fftconvolve(a * np.exp(-k * x), response, mode="same") + np.gradient(x**k, x)


@model(X, [2, 0.3], 0.01, [5, 2])
def series_of_modes(t, a, d):
    n = np.arange(1, 10, 2)[:, np.newaxis]
    return a * (1 - 8 / pi**2 * (np.exp(-d * n**2 * t) / n**2).sum(axis=0))


@model(COUNTS, [2, -0.7], [0, -1], [5, 1])
def geometric(n, a, ratio):
    return a * ratio**n


# Loops, and Python's own `if`


@model(X, [2, 1], 0, 5)
def loop_with_math(x, a, k):
    return [a * math.exp(-k * v) for v in x]


@model(X, [2, 0.8], 0, [5, 1])
def recurrence(x, first, kept):
    y = np.zeros(len(x))
    y[0] = first
    for i in range(1, len(x)):
        y[i] = kept * y[i - 1] + 0.1
    return y


@model(X, [1, 1.2, 2.9], [0, 0.2, 2], [5, 2, 4])
def loop_with_elif(x, a, first, second):
    y = []
    for v in x:
        if v < first:
            y.append(0)
        elif v < second:
            y.append(a * (v - first))
        else:
            y.append(a * (second - first))
    return array(y) + 1


@model(X, [1, 1.2, 2.9], [0, 0.2, 2], [5, 2, 4])
def loop_with_a_window(x, a, first, second):
    y = np.ones(x.size)
    for i, v in enumerate(x):
        if first < v < second:
            y[i] += a * (v - first) * (second - v)
    return y


@model(X, [1.5, 1], 0.2, 4)
@np.vectorize
def vectorized(t, onset, k):
    if t < onset:
        return 1.0
    return exp(-k * (t - onset))


@model(X, [2, 1.5], 0.2, 4)
def loop_with_min(x, a, knee):
    return np.array(list(map(lambda v: a * min(v, knee), x)), dtype=float)


@model(X, [1, 0.4], 0.1, [5, 0.9])
def damping_regimes(t, w, zeta):
    if zeta < 1:
        return np.exp(-zeta * w * t) * np.cos(w * np.sqrt(1 - zeta**2) * t)
    return np.exp(-w * t)


@model(X, [2, 1], 0, 5)
def penalty(x, a, b):
    if a < b:
        return np.full_like(x, np.inf)
    return a + b * x


@model(X, [2, 1], 0.1, 5)
def checks_its_input(x, a, k):
    if k <= 0:
        raise ValueError("the rate must be positive")
    x = np.atleast_1d(np.asarray(x, dtype=np.float64))
    assert isinstance(a, float) and np.isscalar(k)
    return float(a) * np.exp(-k * x)


# Complex values


@model(FREQUENCIES, [2, 9, 0.3, 0.8], [0, 0, 0.01, 0.3], [20, 20, 5, 1])
def cole_cole(w, series, parallel, tau, alpha):
    z = series + parallel / (1 + (1j * w * tau) ** alpha)
    return np.concatenate((np.real(z), -np.imag(z)))


@model(FREQUENCIES, [2, 0.3], 0.01, 5)
def bode(w, gain, tau):
    h = gain / (1 + 1j * w * tau)
    return np.column_stack([20 * np.log10(abs(h)), np.angle(h, deg=True) / 10]).ravel()


@model(X, [2, 0.5], 0.1, 4)
def resonance(w, centre, width):
    return np.array([abs(1 / complex(centre**2 - v**2, width * v)) for v in w])


@model(FREQUENCIES, [2, 0.5], 0.1, 4)
def warburg(w, r, tau):
    return [(r * cmath.tanh(cmath.sqrt(1j * v * tau)) / cmath.sqrt(1j * v * tau)).real for v in w]


# Tables and other kinds of x


@model(TABLE, [2, 1, 0.6], 0, 5)
def table_with_text(d, a, b, n):
    return np.where(d.kind == "a", a, b) * d.u**n + d["n"]


@model(TABLE, [2, 1], 0, 5)
def table_row_by_row(d, a, k):
    return d.apply(lambda row: a * np.exp(-k * row.u) + row.v, axis=1)


@model(TABLE[["u", "v"]], [2, 1], 0, 5)
def table_as_array(d, a, n):
    return a * d[:, 0] + d[:, 1] ** n


@model(TABLE.u.iloc[3:], [2, 1], 0, 5)
def series(x, a, k):
    return (x * a * np.exp(-x * k)).values


@model({"t": X, "scale": 2.0}, [2, 1], 0, 5)
def dictionary(d, a, k):
    return d["scale"] * a * np.exp(-k * d["t"])


@model((X, X[:5]), [2, 1], 0, 5)
def ragged(x, a, k):
    return np.hstack([a * np.exp(-k * x[0]), k * x[1]])


@model(tuple(np.meshgrid(X[::4], X[::4])), [2, 0.4], [0, 0], [5, 1.5])
def rotated_spot(xy, a, angle):
    rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    u, v = rotation @ (np.vstack([xy[0].ravel(), xy[1].ravel()]) - 2)
    return a * np.exp(-(u**2) - v**2 / 4)


# Zeros in the data


@model(DOSES, [9, 1, 1.5], [0, 0.01, -5], [20, 50, 5])
def log_logistic(dose, top, half, slope):
    return top / (1 + np.exp(slope * (np.log(dose) - np.log(half))))


@model(FROM_ZERO, [2, 1], 0.1, 5)
def arrhenius(t, a, energy):
    return a * np.exp(-energy / t)


# Special functions and distributions


@model(X, [1, 2, 0.3, 0.2], [0, 1, 0.05, 0.05], [5, 3, 1, 1])
def faddeeva(x, a, centre, sigma, gamma):
    return a * np.real(wofz((x - centre + 1j * gamma) / sigma / np.sqrt(2))) / sigma / np.sqrt(2 * np.pi)


@model(X, [2, 0.5], 0.1, 5)
def diffusion(x, a, d):
    return a * erfc(x / (2 * math.sqrt(d * constants.g)))


@model(X, [2, 2.5], 0.5, 5)
def airy_disc(x, a, k):
    return a * (2 * sp.jv(1, k * x) / (k * x)) ** 2 + sp.j0(k * x) + np.sinc(x / k)


@model(X, [2, 1], 0.1, 4)
def progress_curve(t, km, speed):
    return km * sp.lambertw(3 / km * np.exp((3 - speed * t) / km)).real


@model(X, [2.5, 0.6], [1, 0.1], 5)
def gamma_variate(t, shape, scale):
    return t ** (shape - 1) * np.exp(-t / scale) / (sp.gamma(shape) * scale**shape)


@model(COUNTS, [3.3], 0.1, 9)
def poisson_by_hand(k, mean):
    return mean**k * np.exp(-mean) / sp.factorial(k)


@model(COUNTS, [3.3], 0.1, 9)
def poisson(k, mean):
    return stats.poisson.pmf(k, mean)


@model(X, [2, 2, 0.5], [0, 0, 0.05], 4)
def frozen_normal(x, a, mean, sd):
    return a * norm(loc=mean, scale=sd).pdf(x)


@model(FROM_ZERO, [0.5, 1.5], 0.1, 4)
def lognormal(x, s, scale):
    return stats.lognorm.cdf(x, s, scale=scale)


@model(X, [1.5, 2], 0.2, 4)
def weibull(x, c, scale):
    return stats.weibull_min.sf(x, c, 0, scale)


@model(X, [2, 0.5], 0.1, 4)
def imports_inside(x, mean, sd):
    import math

    from scipy.stats import cauchy

    return cauchy.pdf(x, mean, math.fabs(sd))


# Callables that are no plain functions


class Decay:
    def __init__(self, base):
        self.base = base

    def rate(self, lifetime):
        return 1 / math.sqrt(lifetime)

    def __call__(self, t, a, lifetime):
        return a * np.exp(-t * self.rate(lifetime)) + self.base


def stretched(t, a, tau, power=1.0):
    return a * np.exp(-((t / float(tau)) ** power))


model(X, [2, 1], 0.1, 5)(Decay(0.5), "callable_object")
model(X, [2, 1], 0.1, 5)(functools.partial(stretched, power=0.5), "partial")
model(X, [2, 0.5], 0.1, 4)(norm.cdf, "method_of_a_distribution")
