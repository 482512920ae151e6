"""The matrices of a step and a cost that are given as functions.

With z = (x, u, mean, umean), the step must be `M z + d` and the cost `z'S z + slope'z + constant`. Central differences
are exact for both at any distance, so each distance is chosen for rounding alone, and is a power of two. The fit is
then set against the function at points of every size, and more strictly where the agents go, since a bonus or a dead
zone may lie only there.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import ScenarioError, refuse

Reals = NDArray[np.float64]
Function = Callable[..., Any]

# So far out that the terms of lower order vanish in rounding.
_FAR = 2.0**100
# What a short sum of products loses, relative to its terms.
_ROUNDING = 4 * float(np.finfo(np.float64).eps)
# The largest misfit, relative to the terms. It leaves room for functions that cancel some digits.
_MISFIT = 1e-9
# Where the agents go, the misfit may be this many times what it is elsewhere, and at least `_LEAST_MISFIT`.
_MARGIN = 100
_LEAST_MISFIT = 1e-13
# The sizes of the points at which the fit is checked, and the random points of each size.
_SIZES = [*(10.0**power for power in range(-2, 13)), _FAR]
_POINTS = 8
_POINTS_AT_MINIMUM = 256
# The same for a brief check.
_FEW_SIZES = [1.0, 1e4, _FAR]
_FEW_POINTS = 2

_DYNAMICS = {"x": "A", "u": "B", "mean": "A_bar", "umean": "B_bar"}
_FORMS = {
    ("x", "x"): "Q",
    ("x", "u"): "cross_x_u",
    ("x", "mean"): "P",
    ("x", "umean"): "cross_x_umean",
    ("u", "u"): "R",
    ("u", "mean"): "cross_u_mean",
    ("u", "umean"): "cross_u_umean",
    ("mean", "mean"): "Q_bar",
    ("mean", "umean"): "cross_mean_umean",
    ("umean", "umean"): "R_bar",
}


class _Probe:
    """A user's function as a function of one vector."""

    def __init__(self, function: Function, name: str, kind: str, lengths: Mapping[str, int], outputs: int) -> None:
        if not callable(function):
            remedy = f"give a function of ({', '.join(lengths)})"
            raise refuse(name, "is not a function", f"it is of type {type(function).__name__}", remedy)
        self.function, self.name, self.kind, self.outputs = function, name, kind, outputs
        ends = list(itertools.accumulate(lengths.values()))
        self.parts = {part: slice(end - lengths[part], end) for part, end in zip(lengths, ends, strict=True)}
        self.size = ends[-1]
        self.at_origin = self(np.zeros(self.size))
        if not np.array_equal(self(np.zeros(self.size)), self.at_origin):
            remedy = "leave the noise out, and give its covariance as dynamics={'noise_cov': ...}"
            raise refuse(name, "is random", "two calls with the same arguments differ", remedy)

    def __call__(self, z: Reals) -> Reals:
        try:
            with np.errstate(all="ignore"):
                result = self._call([z[part].copy() for part in self.parts.values()])
        except ArithmeticError as error:
            raise self.misfit(z, f"it raises {type(error).__name__}") from error
        if result.dtype.kind not in "iuf" or result.size != self.outputs or result.squeeze().ndim > 1:
            cause = f"it returns {result.dtype} of shape {result.shape}"
            wanted = "one real number, summed over the entries" if self.outputs == 1 else f"{self.outputs} real numbers"
            raise refuse(self.name, "has the wrong result", cause, f"return {wanted}")
        if not np.isfinite(result).all():
            raise self.misfit(z, f"it gives {result.ravel()}")
        return result.astype(np.float64).ravel()

    def _call(self, arguments: list[Reals]) -> NDArray[Any]:
        try:
            return np.asarray(self.function(*arguments))
        except (TypeError, ValueError):
            if all(len(argument) > 1 for argument in arguments):
                raise
            # `math.pow(u, 2)` and `[x[1], u]` need a number in place of a vector of one entry.
            return np.asarray(self.function(*(each if len(each) > 1 else each[0] for each in arguments)))

    def along(self, index: int, distance: float) -> Reals:
        z = np.zeros(self.size)
        z[index] = distance
        return z

    def misfit(self, z: Reals, finding: str) -> ScenarioError:
        place = ", ".join(f"{name} = {np.array2string(z[part], precision=3)}" for name, part in self.parts.items())
        remedy = f"give a function that is {self.kind} in all its arguments everywhere, and works in double precision"
        return refuse(self.name, f"is not {self.kind}", f"at {place} {finding}", remedy)

    def trial_points(self, thorough: bool) -> Iterator[Reals]:
        """Points on the axes show an argument whose terms the others would drown."""
        random = np.random.default_rng(0)
        for size in _SIZES if thorough else _FEW_SIZES:
            yield from size * random.standard_normal((_POINTS if thorough else _FEW_POINTS, self.size))
            for index, sign in itertools.product(range(self.size if thorough else 0), (1, -1)):
                yield self.along(index, sign * size * random.uniform(0.5, 2))


@dataclass
class Fit:
    """The keys that were found for a function, and the means to check them."""

    keys: dict[str, Any]
    probe: _Probe
    fitted: Callable[[Reals], Any]
    # The size of the function's terms where the arguments have these sizes, and what its constants lose in rounding.
    terms: Callable[[Reals], Any]
    rounding: Any
    thorough: bool

    def __post_init__(self) -> None:
        usual = max(self._misfit(z, _MISFIT) for z in self.probe.trial_points(self.thorough))
        # A few points may all happen to round well.
        self._most_misfit = min(max(_MARGIN * usual, _LEAST_MISFIT), _MISFIT) if self.thorough else _MISFIT

    def check_in_play(self, points: Reals) -> None:
        """At points `(x, u, mean, umean)`, of which a terminal cost takes a part."""
        if "u" not in self.probe.parts:
            halves = points.reshape(len(points), 2, -1)
            points = halves[..., self.probe.parts["x"]].reshape(len(points), -1)
        self.check(points)

    def check(self, points: Reals) -> None:
        # Farther out, the squares of a growing state may overflow.
        for z in points[(abs(points) <= _FAR).all(axis=1)]:
            self._misfit(z, self._most_misfit)

    def _misfit(self, z: Reals, most: float) -> float:
        """Relative to the terms. More than `most` is refused."""
        value = self.probe(z)
        error, terms = value - self.fitted(z), np.atleast_1d(self.terms(np.maximum(abs(z), 1)))
        excess = abs(error) - self.rounding
        if not (excess <= most * terms).all():
            raise self.probe.misfit(z, f"it gives {value}, which is {error} from its {self.probe.kind} part")
        return float(np.max(excess[terms > 0] / terms[terms > 0], initial=0))


def near(centre: Reals, count: int, random: np.random.Generator) -> Reals:
    """The centre, and points at all distances from it, from a millionth of its size to twice its size."""
    distances = 2.0 ** random.uniform(-20, 1, (count, 1)) * np.maximum(abs(centre), 1)
    return np.vstack([centre, centre + distances * random.standard_normal((count, len(centre)))])


def _tidy(value: float, error: float) -> float:
    """The shortest decimal within the error, so that 0 and 0.1 come out as they were typed."""
    candidates = itertools.chain([0.0], (float(f"{value:.{digits}g}") for digits in range(1, 13)))
    return next((short for short in candidates if abs(short - value) <= error), value)


def _power_of_two(value: float) -> float:
    return float(2.0 ** np.round(np.log2(value)))


def _lengths(states: int, actions: int) -> dict[str, int]:
    return {"x": states, "u": actions, "mean": states, "umean": actions}


def values(function: Function, name: str, is_step: bool, states: int, actions: int, points: Reals) -> Reals:
    """Of a step or a cost, with a row for each of the points."""
    kind, outputs = ("linear", states) if is_step else ("quadratic", 1)
    return np.array(list(map(_Probe(function, name, kind, _lengths(states, actions), outputs), points)))


def dynamics(step: Function, name: str, states: int, actions: int, thorough: bool = True) -> Fit:
    """The keys of `[dynamics]` that `step(x, u, mean, umean)` fixes."""
    probe = _Probe(step, name, "linear", _lengths(states, actions), states)
    d, M = probe.at_origin, np.empty((states, probe.size))
    for index in range(probe.size):
        ahead, behind = probe(probe.along(index, _FAR)), probe(probe.along(index, -_FAR))
        errors = _ROUNDING * (abs(ahead) + abs(behind)) / (2 * _FAR)
        M[:, index] = list(map(_tidy, (ahead - behind) / (2 * _FAR), errors))
    keys = {"d": d} | {key: M[:, probe.parts[part]] for part, key in _DYNAMICS.items()}
    return Fit(keys, probe, lambda z: M @ z + d, lambda sizes: abs(M) @ sizes, 16 * _ROUNDING * abs(d), thorough)


def _form(probe: _Probe, distances: Reals, curvatures: Reals) -> Reals:
    S = np.zeros((probe.size, probe.size))
    for i, j in itertools.combinations_with_replacement(range(probe.size), 2):
        first, second = probe.along(i, distances[i]), probe.along(j, distances[j])
        corners = np.concatenate([probe(z) for z in (first + second, -first - second, first - second, second - first)])
        area = 8 * distances[i] * distances[j]
        error = _ROUNDING * (abs(corners).sum() / area + np.sqrt(curvatures[i]) * np.sqrt(curvatures[j]))
        S[i, j] = S[j, i] = _tidy(((corners[0] - corners[2]) + (corners[1] - corners[3])) / area, error)
    return S


def _curvatures(S: Reals) -> Reals:
    """The size of each argument's square inside the function, even where it cancels, as in (x - mean)**2 - mean**2."""
    diagonal = abs(np.diag(S))
    implied = abs(S) * np.divide(abs(S), diagonal, out=np.ones_like(S), where=abs(S) < diagonal)
    return np.asarray(implied.max(axis=1))


def _slope(probe: _Probe, index: int, curvature: float) -> float:
    """Measured where neither the constant nor the square drowns it."""
    constant = abs(probe.at_origin[0])

    def measure(distance: float) -> float:
        ahead, behind = probe(probe.along(index, distance))[0], probe(probe.along(index, -distance))[0]
        terms = abs(ahead) + abs(behind) + constant + curvature * distance**2
        return _tidy((ahead - behind) / (2 * distance), _ROUNDING * terms / (2 * distance))

    if curvature == 0:
        return measure(_FAR)
    reach = np.sqrt(constant / curvature)
    rough = measure(_power_of_two(max(reach, 1)))
    return measure(_power_of_two(max(reach, abs(rough) / curvature))) if rough else 0.0


def cost(function: Function, name: str, states: int, actions: int | None, thorough: bool = True) -> Fit:
    """The keys of `[cost]` for `function(x, u, mean, umean)`; without actions, `[terminal]` for `function(x, mean)`."""
    lengths = {"x": states, "mean": states} if actions is None else _lengths(states, actions)
    probe = _Probe(function, name, "quadratic", lengths, 1)
    # A first look gives each argument's units, in which the second loses no digits to the largest.
    curvatures = _curvatures(_form(probe, np.full(probe.size, _FAR), np.zeros(probe.size)))
    units = np.array([_power_of_two(curvature**-0.5) if curvature else 1.0 for curvature in curvatures])
    S = _form(probe, _FAR * units, curvatures)
    slope = np.array([_slope(probe, index, curvature) for index, curvature in enumerate(curvatures)])
    constant = probe.at_origin[0]
    # A function may complete its squares, and then subtract what that added.
    level = abs(constant) + np.sum(slope[curvatures > 0] ** 2 / curvatures[curvatures > 0])
    parts = probe.parts
    forms = {key: S[parts[a], parts[b]] for (a, b), key in _FORMS.items() if a in parts and b in parts}
    fit = Fit(
        forms | {f"linear_{name}": slope[part] for name, part in parts.items()} | {"constant": constant},
        probe,
        lambda z: z @ S @ z + slope @ z + constant,
        lambda sizes: (np.sqrt(curvatures) @ sizes) ** 2 + abs(slope) @ sizes,
        16 * _ROUNDING * level,
        thorough,
    )
    for target in _targets(S * np.outer(units, units), slope * units):
        fit.check(near(target * units, _POINTS_AT_MINIMUM if thorough else _FEW_POINTS, np.random.default_rng(0)))
    return fit


def _targets(S: Reals, slope: Reals) -> Iterator[Reals]:
    """Where a cost is least: in all its arguments, with the means at 0, and with the means at the agent's own."""
    own = np.eye(len(S) // 2)
    for free in (np.eye(len(S)), np.vstack([own, 0 * own]), np.vstack([own, own])):
        yield free @ np.linalg.lstsq(free.T @ S @ free, -free.T @ slope / 2, rcond=None)[0]
