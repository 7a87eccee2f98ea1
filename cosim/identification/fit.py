"""The least-squares fit (Biagiola eq. 10) and the bounds on its coefficients (eq. 15).

The voltage is linear in its three coefficients, so they are solved for at every trial and the searches
cover only the six parameters of the dynamics, as logarithms.
"""

import math
from dataclasses import dataclass
from itertools import permutations

import numpy as np
from scipy.optimize import differential_evolution, least_squares, linprog

from controllers.robust.wiener import band
from cosim.errors import RunError
from cosim.identification.experiment import AT_REST, Alignment, Experiment, Log, gas_balance
from fmus.numerics.arrays import Array

_SEARCH_SAMPLES = 2500  # a longer log is thinned for the global search
_SEARCHES = 3  # each settles on one valley, so several short ones are safer than a long one
# A fitted first state is kept if it is this far from rest, and cuts the squared error to this share.
_UNREST, _WORTHWHILE = 1e-3, 0.9


@dataclass(frozen=True)
class Fit:
    alignment: Alignment
    dynamics: Array
    start: Array  # the first state over its value at rest
    coefficients: Array
    cost: float  # sum of squared errors


def _projected(rows: Array, voltage: Array) -> tuple[Array, Array]:
    """The best coefficients, and the errors that they leave."""
    coefficients = np.asarray(np.linalg.lstsq(rows, voltage)[0], float)
    return coefficients, voltage - rows @ coefficients


def _lag_range(experiment: Experiment) -> tuple[float, float]:
    """Logarithms of the time constants that a record of this length and spacing could show."""
    span = experiment.time[-1] - experiment.time[0]
    return math.log(0.25 * span / len(experiment.time)), math.log(span)


def _search(log: Log, stride: int, random: np.random.Generator) -> Array:
    """Dynamics near the global optimum, by differential evolution."""
    experiment = Experiment.aligned(log, Alignment.BETWEEN_ROWS).thinned(stride)
    earlier_current = np.append(log.current[0], log.current[:-1])[::stride]

    def trial(genes: Array) -> tuple[Array, float]:
        lags = np.exp(genes[:4])
        _, supplied, drawn = experiment.lagged_inputs(lags)
        # Consumption is searched as a share of what would empty a gas, so every trial is feasible.
        # Fuel runs out before oxygen does; otherwise the two gases could trade roles.
        most = 1.0 / (drawn[::2] / np.maximum(supplied, experiment.floor)).max(axis=1)
        per_amp = np.array([genes[4] * most[0], genes[5] * min(genes[4] * most[0], most[1])])
        rows = experiment.regressors(gas_balance(supplied, drawn, *per_amp))
        # The added columns stand in for an alignment and a first state that are not known yet.
        rows = np.column_stack([rows, earlier_current, experiment.decays(lags[1:3])])
        errors = _projected(rows, experiment.voltage)[1]
        return np.append(lags, per_amp), float(errors @ errors)

    result = differential_evolution(
        lambda genes: trial(genes)[1],
        [_lag_range(experiment)] * 4 + [(0.02, 0.999), (0.02, 0.9)],
        popsize=6,
        maxiter=25,
        recombination=0.9,
        polish=False,
        rng=random,
    )
    return trial(result.x)[0]


def _refined(experiment: Experiment, alignment: Alignment, dynamics: Array, start: Array = AT_REST) -> Fit:
    """Least squares from a guess. The first state is fitted too, unless it is `AT_REST`."""

    def unpacked(logarithms: Array) -> tuple[Array, Array]:
        return np.exp(logarithms[:6]), AT_REST if start is AT_REST else np.exp(logarithms[6:])

    def solved(logarithms: Array) -> tuple[Array, Array]:
        return _projected(
            experiment.regressors(experiment.outflows(*unpacked(logarithms))), experiment.voltage
        )

    shortest, longest = _lag_range(experiment)
    flow_per_amp = math.log(experiment.fuel_flow.mean() / experiment.current.mean())
    guess = np.log(dynamics if start is AT_REST else np.append(dynamics, start))
    ranges = [(shortest - 2.0, longest + 2.0)] * 4 + [(flow_per_amp - 7.0, flow_per_amp + 1.0)] * 2
    lower, upper = np.array(ranges + [(-3.0, 3.0)] * (len(guess) - 6)).T
    result = least_squares(
        lambda logarithms: solved(logarithms)[1] / experiment.voltage.std(),
        np.clip(guess, lower, upper),
        bounds=(lower, upper),
        max_nfev=40,
        gtol=1e-12,
    )
    coefficients, errors = solved(result.x)
    return Fit(alignment, *unpacked(result.x), coefficients, float(errors @ errors))


def fit_model(log: Log, seed: int) -> Fit:
    stride = math.ceil(len(log.time) / _SEARCH_SAMPLES)
    whole = {alignment: Experiment.aligned(log, alignment) for alignment in Alignment}
    thin = {alignment: experiment.thinned(stride) for alignment, experiment in whole.items()}

    def best(fits: list[Fit]) -> Fit:
        return min(fits, key=lambda fit: fit.cost)

    random = np.random.default_rng(seed)
    guesses = [_search(log, stride, random) for _ in range(_SEARCHES)]
    fit = best([_refined(thin[way], way, guess, np.ones(4)) for guess in guesses for way in Alignment])
    # The local minima that remain have the right time constants on the wrong gases.
    orders = [[*order[:2], 2, order[2], 4, 5] for order in permutations([0, 1, 3])] + [[0, 2, 1, 3, 4, 5]]
    fit = best(
        [_refined(thin[fit.alignment], fit.alignment, fit.dynamics[order], np.ones(4)) for order in orders]
    )
    fit = best([_refined(whole[alignment], alignment, fit.dynamics, fit.start) for alignment in Alignment])
    rested = _refined(whole[fit.alignment], fit.alignment, fit.dynamics)
    moving = np.abs(fit.start - 1.0).max() > _UNREST and fit.cost < _WORTHWHILE * rested.cost
    return fit if moving else rested


def standard_errors(experiment: Experiment, fit: Fit) -> Array:
    """Of the dynamics and then the coefficients, each as a share of its value."""
    values = np.concatenate([fit.dynamics, fit.coefficients, [] if fit.start is AT_REST else fit.start])

    def voltage(values: Array) -> Array:
        outflows = experiment.outflows(values[:6], values[9:] if len(values) > 9 else AT_REST)
        return experiment.regressors(outflows) @ values[6:9]

    nudges = 1e-5 * np.diag(values)
    jacobian = np.column_stack([voltage(values + nudge) - voltage(values - nudge) for nudge in nudges]) / 2e-5
    _, sizes, directions = np.linalg.svd(jacobian, full_matrices=False)
    errors = experiment.voltage - voltage(values)
    # Errors that drift count as fewer samples than errors that are independent.
    variance = max(
        size * np.mean(errors[: len(errors) // size * size].reshape(-1, size).mean(axis=1) ** 2)
        for size in (1, max(len(errors) // 20, 1))
    )
    deviation = max(math.sqrt(variance), 1e-7 * np.abs(experiment.voltage).max())  # no meter is exact
    return deviation * np.linalg.norm(directions.T / np.maximum(sizes, 1e-100), axis=1)[:9]


def coefficient_bounds(rows: Array, errors: Array) -> tuple[Array, Array]:
    """The smallest sum of deviations below and above the coefficients whose band holds every error."""
    positive, negative = np.maximum(rows, 0.0), np.maximum(-rows, 0.0)
    reach = np.block([[positive, negative], [negative, positive]])
    scale = max(np.abs(errors).max(), 1e-300)
    needed = np.concatenate([-errors, errors]) / scale
    # Few samples touch the band, so the programme grows by the worst of those still outside.
    bounds, working = np.zeros(6), np.zeros(len(needed), bool)
    while True:
        shortfall = np.where(working, 0.0, needed - reach @ bounds)
        if shortfall.max() <= 1e-9:
            break
        working[np.argsort(shortfall)[-200:]] = True
        result = linprog(np.ones(6), A_ub=-reach[working], b_ub=-needed[working])
        if not result.success:
            raise RunError(f"the linear programme for the bounds failed: {result.message}")
        bounds = np.maximum(result.x, 0.0)
    below, above = scale * bounds.reshape(2, 3)
    # The solver's tolerance and round-off must not leave the samples on the edge outside.
    under, over = band(rows, below, above)
    spare = np.array([max((-errors - under).max(), (errors - over).max(), 0.0) + 1e-6 * scale, 0.0, 0.0])
    return below + spare, above + spare
