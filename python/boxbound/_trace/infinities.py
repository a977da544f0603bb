"""NumPy computes on with the infinity that a division by zero gives, where a formula is undefined.

At a pole that is no loss, since the points around it count. At a zero in the data the solver takes
the limit. But `exp(-1/max(x - a, 0))` is zero for a whole range of `a`, which a proof would leave out.
"""

from collections.abc import Callable

from .graph import Untraceable
from .operations import CONDITIONS
from .ranges import Range
from .terms import Term, bottom_up

#: The operand at whose zero an operation may be infinite.
POLES = {"divide": 1, "power": 0, "log": 0, "log2": 0, "log10": 0, "gamma": 0, "gammaln": 0}
#: These can be constant over a range of the parameters.
PIECEWISE = {"where", "minimum", "maximum", "sign", "floor", *CONDITIONS}
#: These are zero only where an operand is.
KEEP_ZEROS = "multiply negative absolute sqrt cbrt minimum maximum rows sign as_complex".split()
#: These are infinite or NaN where an operand is infinite.
KEEP_INFINITIES = "add subtract multiply negative absolute sqrt log log2 log10 sin cos real rows where".split()


def pole_of(term: Term) -> Term | None:
    if term.name == "power" and term.operands[1].name == "constant" and term.operands[1].value >= 0:
        return None
    return term.operands[POLES[term.name]] if term.name in POLES else None


def values_in(term: Term) -> tuple[Term, ...]:
    """The operands, without those that only select."""
    return term.operands[1::2] if term.name == "rows" else term.operands[term.name == "where" :]


def passing_infinity(term: Term) -> tuple[Term, ...]:
    """The operands that leave the term without a finite value if they have none."""
    if term.name == "divide":
        return term.operands[:1]
    return values_in(term) if term.name in KEEP_INFINITIES else ()


def refuse_hidden_infinities(root: Term, range_of: Callable[[Term], Range]) -> None:
    # The terms with something piecewise in them, and those that may be zero or infinite over a whole range.
    piecewise, vanishing, infinite = set[Term](), set[Term](), set[Term]()
    for term in bottom_up(root):
        values, (low, high, _) = values_in(term), range_of(term)
        is_ramp = term.name in ("add", "subtract") and any(
            a.name == "absolute" and a.operands[0] in values for a in values
        )
        if term.name in PIECEWISE or is_ramp or piecewise.intersection(values):
            piecewise.add(term)
        if term in piecewise and low <= 0 <= high:
            has_zero = term.name in PIECEWISE and any(a.name == "constant" and a.value == 0 for a in values)
            is_kept = term.name in (*KEEP_ZEROS, "where", "divide", "power")
            if has_zero or not is_kept or vanishing.intersection(values):
                vanishing.add(term)
        if pole_of(term) in vanishing and not (term.name == "power" and range_of(term.operands[1]).low >= 0):
            infinite.add(term)
        for operand in infinite.intersection(term.operands):
            if operand not in passing_infinity(term):
                raise Untraceable(
                    "it may divide by zero or take log(0) for a range of parameters, and go on from there"
                )
            infinite.add(term)
