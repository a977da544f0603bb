"""Functions that integrate an ODE, as users write them. Each has two parameters."""

import math

import numpy as np
import pandas as pd
import scipy.integrate
from scipy import integrate
from scipy.integrate import odeint, solve_ivp
from scipy.interpolate import interp1d

T = np.linspace(0.25, 2, 8)
TWICE = np.tile(T, 2)


def decay(y, t, k):
    return -k * y


def chain(t, y, first, second):
    gut, blood = y
    return -first * gut, first * gut - second * blood


def scalar_state(t, amount, k):
    return odeint(decay, amount, t, args=(k,)).ravel()


def closure(t, spread, recovery):
    def rates(u, _):
        s, i, r = u
        return [-spread * s * i, spread * s * i - recovery * i, recovery * i]

    return integrate.odeint(rates, [0.9, 0.1, 0], t, rtol=1e-3, mxstep=900)[:, 1]


def prepended_zero(t, a, b):
    states, report = odeint(chain, (5, 0), np.concatenate([[0], t]), (a, b), tfirst=True, full_output=True)
    assert report["message"] == "Integration successful."
    return np.log(states[1:, 1] / b)


def assigned_rates(t, a, b):
    def rates(y, t):
        change = np.zeros(2)
        change[0] = y[1]
        change[1] = -a * math.sin(y[0]) + np.cos(b * t)
        return change

    initial = np.zeros(2)
    initial[0] = a / (a + b)
    return odeint(rates, initial, t).T[0]


def matrix(t, a, b):
    rates = np.array([[-a, b], [a, -b]])
    sol = scipy.integrate.solve_ivp(
        lambda t, y: rates @ y, (0, t.max()), [1, 0], "BDF", t_eval=t, jac=lambda t, y: rates, max_step=0.1
    )
    return sol.y[1] + sol.t if sol.success else np.full(len(t), 1e9)


def dense(t, a, b):
    sol = solve_ivp(chain, [-1, 3], [2 * a, 0], args=(a, b), dense_output=True, vectorized=True)
    return sol.sol(t[::-1])[1] + sol["sol"](-1)[0]


def end_of_each(t, a, b):
    return np.array([solve_ivp(chain, (0, end), [1, 0], args=(a, b)).y[1][-1] for end in t[[0, 3, 7]]])


def kinks(t, a, b):
    return odeint(lambda y, t: a - b * max(y[0] - 0.2, 0) + np.where(t < 1, 0, -y), 0, t)[:, 0]


def lag(t, k, delay):
    def rates(t, y):
        if t < delay:
            return 0
        return k * y * (1 - y)

    return solve_ivp(rates, (0, 2), [0.1], t_eval=t).y[0]


def forced(t, a, b):
    return odeint(lambda y, t: a * np.interp(t, [0, 1, 2], [0, 3, 1]) - b * y, 0, t).flatten()


def raveled(t, a, b):
    return odeint(chain, [1, 0], t[:8], (a, b), tfirst=True).ravel()


def concatenated(t, a, b):
    gut, blood = odeint(chain, [1, 0], t[:8], (a, b), tfirst=True).T
    return np.concatenate([gut / gut[0], np.log(blood[1:]), [a]])


def at_its_knots(t, a, k):
    grid = np.linspace(0, 2, 17)
    return np.interp(t, grid, odeint(decay, a, grid, (k,))[:, 0])


class Reactor:
    feed = 2.0

    def rates(self, y, t, a, b):
        return self.feed - a * y / (b + y)

    def __call__(self, t, a, b):
        return odeint(self.rates, [1], t, args=(a, b))[:, 0]


def less_a_control(t, a, k):
    return (odeint(decay, a, t, (k,)) - odeint(decay, 1, t, (k / 2,)))[:, 0]


def two_systems(t, a, b):
    return np.append(scalar_state(t[:8], a, b), odeint(chain, [1, 0], t[8:] + 0.5, (a, b), tfirst=True)[:, 1])


def two_doses(t, a, b):
    runs = [odeint(chain, [dose, 0], t[:8], (a, b * heat), tfirst=True)[:, 1] for dose, heat in ((1, 1.0), (3, 1.5))]
    return np.concatenate(runs)


def own_amounts(t, a, b):
    return np.hstack([scalar_state(t[:5], a, 0.5), scalar_state(t[5:8], b, a), scalar_state(t[8:], 2, b)])


def by_group(table, a, k):
    values = np.zeros(len(table))
    for dose in table.dose.unique():
        rows = (table.dose == dose).values
        values[rows] = scalar_state(table.t.values[rows], a * dose, k)
    return values


def fixed_input(t, a, b):
    feed = interp1d([0, 3], [1, 2], fill_value="extrapolate")
    return a * solve_ivp(lambda t, y: feed(t) - y, (0, 2), [0], t_eval=t).y[0] + b


#: With the `x` of each, and the numbers of states and of runs in its ODE.
FOLLOWED = {
    "scalar_state": (scalar_state, T, 1, 1),
    "closure": (closure, T, 2, 1),
    "prepended_zero": (prepended_zero, T, 2, 1),
    "assigned_rates": (assigned_rates, T, 2, 1),
    "matrix": (matrix, T, 2, 1),
    "dense": (dense, T, 2, 1),
    "end_of_each": (end_of_each, T, 2, 1),
    "kinks": (kinks, T, 1, 1),
    "lag": (lag, T, 1, 1),
    "forced": (forced, T, 1, 1),
    "raveled": (raveled, TWICE, 2, 1),
    "concatenated": (concatenated, TWICE, 2, 1),
    "at_its_knots": (at_its_knots, T, 1, 1),
    "method": (Reactor(), T, 1, 1),
    "less_a_control": (less_a_control, T, 2, 1),
    "two_systems": (two_systems, TWICE, 3, 1),
    "two_doses": (two_doses, TWICE, 2, 2),
    "own_amounts": (own_amounts, TWICE, 1, 3),
    "by_group": (by_group, pd.DataFrame({"t": TWICE, "dose": np.repeat([1.0, 4.0], 8)}), 1, 2),
}


def simple(t, a, b, **keywords):
    return solve_ivp(chain, (0, 2), [1, 0], args=(a, b), **{"t_eval": t} | keywords)


def second_dose(t, a, k):
    first = scalar_state(t[:4], a, k)
    return np.append(first, scalar_state(t[4:], first[-1] + a, k))


def over_own_steps(t, a, b):
    sol = simple(t, a, b, t_eval=None)
    return np.interp(t, sol.t, sol.y[1])


def clips_in_place(t, a, k):
    def rates(y, t):
        y[y < 0] = 0
        return -k * y

    return odeint(rates, a, t)[:, 0]


def remembers(t, a, k):
    seen = []

    def rates(y, t):
        seen.append(y[0])
        return -k * y / len(seen)

    return odeint(rates, a, t)[:, 0]


def swallows_an_error(t, a, k):
    try:
        return odeint(lambda y, t: -k * math.sqrt(y[0]), a, t)[:, 0]
    except ValueError:
        return 0 * t


#: With a part of the reason for each.
REFUSED = [
    (lambda t, a, b: simple(t, a, b, events=lambda t, y, *_: y[0] - 0.5).y[1], "events"),
    (lambda t, a, b: scalar_state(t[::-1], a, b), "backward"),
    (lambda t, a, b: scalar_state(t * b, a, 1), "times of its ODE depend on a parameter"),
    (lambda t, a, b: simple(t, a, b, dense_output=True).sol(t / (1 + a))[1], "times of its ODE depend"),
    (lambda t, a, b: simple(t, a, b, dense_output=True).sol(t + 1)[1], "extrapolates"),
    (lambda t, a, b: np.interp(t + 0.1, t, scalar_state(t, a, b)), "interpolates"),
    (lambda t, a, b: interp1d(t, scalar_state(t, a, b), "cubic")(t), "solution of an ODE to code"),
    (lambda t, a, b: np.diff(scalar_state(t, a, b)), "several times"),
    (lambda t, a, b: (y := simple(t, a, b).y[1]) / y.max(), "several times"),
    (lambda t, a, b: t * simple(t, a, b).nfev, "`nfev`"),
    (lambda t, a, b: solve_ivp(lambda t, y: 1j * a * y, (0, 2), [b + 0j], t_eval=t).y[0].real, "complex"),
    (lambda t, a, b: odeint(lambda y, t: -a * y * [1, 2, 3][int(t) % 3], b, t)[:, 0], "in the rates.*rounds"),
    (lambda t, a, b: odeint(lambda y, t: -a * np.roll(y, 1), np.full(33, b), t)[:, 0], "33 states"),
    (lambda t, a, b: odeint(lambda y, t: -y * (a if type(t) is float else b), 1, t)[:, 0], "other values"),
    (lambda t, a, b: 1 / (1 + 1 / simple(t - 0.25, a, b).y[1]), "divides by zero"),
    (second_dose, "from the result of another"),
    (over_own_steps, "steps that `solve_ivp` chooses"),
    (clips_in_place, "changes the states in place"),
    (remembers, "keep or change something"),
    (swallows_an_error, "catches exceptions"),
]
