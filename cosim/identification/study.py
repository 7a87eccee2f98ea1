"""Fits the first part of a log, validates on the rest, and judges whether the model deserves trust."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controllers.robust.wiener import COEFFICIENTS, WienerParameters, band
from cosim.errors import InputError
from cosim.identification.experiment import DYNAMICS, Experiment, Log
from cosim.identification.fit import Fit, coefficient_bounds, fit_model, standard_errors
from fmus.numerics.arrays import Array

_LEAST_FITTED, _LEAST_VALIDATED = 100, 20  # samples
_LEAST_RANGE = 0.005  # of a column's mean
# Shares of the voltage's standard deviation: the error beyond noise, and the whole error.
_DOUBTFUL_MISFIT, _MOST_MISFIT, _MOST_ERROR = 0.03, 0.1, 0.7
_DOUBTFUL_UNCERTAINTY, _MOST_UNCERTAINTY = 0.1, 0.2  # standard error over value
_SPIKE = 10.0  # RMS errors
_LEAST_COVERAGE = 0.95
_NEGLIGIBLE_MISS = 1e-3  # of the voltage's standard deviation, outside the band
# With plenty of air or steam these hardly show in the voltage, and then they hardly matter either.
_MINOR = ("time_constant_h2o", "time_constant_o2", "oxygen_per_amp")


class Score(NamedTuple):
    samples: int
    peak_relative_error: float
    peak_error: float  # V
    rms_error: float  # V
    misfit: float  # V, the RMS error less the part that is white noise
    coverage: float  # share of the samples inside the band


@dataclass(frozen=True)
class Study:
    log: Log
    fit: Fit
    parameters: dict[str, float]  # all of WienerParameters
    uncertainties: dict[str, float]  # standard errors over values
    voltage: Array  # the model's
    under: Array  # how far the band reaches from it
    over: Array
    fitted: Score
    validated: Score


def identify(log: Log, fit_share: float = 0.4, seed: int = 0) -> Study:
    count = round(fit_share * len(log.time))
    _check_log(log, count)
    fit = fit_model(log.first(count), seed)
    # One simulation runs on through the validation part, which no measured voltage corrects.
    experiment = Experiment.aligned(log, fit.alignment)
    rows = experiment.regressors(experiment.outflows(fit.dynamics, fit.start))
    voltage = rows @ fit.coefficients
    errors = log.voltage - voltage
    below, above = coefficient_bounds(rows[:count], errors[:count])
    under, over = band(rows, below, above)
    inside = (-under <= errors) & (errors <= over)

    names = DYNAMICS + COEFFICIENTS
    parameters = dict(zip(names, [*fit.dynamics.tolist(), *fit.coefficients.tolist()], strict=True))
    for name, down, up in zip(COEFFICIENTS, below.tolist(), above.tolist(), strict=True):
        parameters |= {f"{name}_below": down, f"{name}_above": up}
    spread = standard_errors(Experiment.aligned(log.first(count), fit.alignment), fit)
    fitted, validated = (
        _score(log.voltage[part], errors[part], inside[part]) for part in (slice(count), slice(count, None))
    )
    uncertainties = dict(zip(names, spread.tolist(), strict=True))
    return Study(log, fit, parameters, uncertainties, voltage, under, over, fitted, validated)


def _score(voltage: Array, errors: Array, inside: np.ndarray) -> Score:
    squared, noise = float(np.mean(errors**2)), 0.5 * float(np.mean(np.diff(errors) ** 2))
    return Score(
        samples=len(errors),
        peak_relative_error=float(np.abs(errors / voltage).max()),
        peak_error=float(np.abs(errors).max()),
        rms_error=math.sqrt(squared),
        misfit=math.sqrt(max(squared - noise, 0.0)),
        coverage=float(inside.mean()),
    )


def _is_flat(column: Array) -> bool:
    return bool(np.ptp(column) <= _LEAST_RANGE * column.mean())


def _check_log(log: Log, count: int) -> None:
    rest = len(log.time) - count
    if count < _LEAST_FITTED or rest < _LEAST_VALIDATED:
        raise InputError(
            f"there are too few rows: {count} to fit and {rest} to validate, where at least {_LEAST_FITTED} "
            f"and {_LEAST_VALIDATED} are needed; log for longer or change --fit-share"
        )
    for name, column in zip(("fuel flow", "current", "voltage"), log[1:], strict=True):
        # The model's logarithm needs a running stack, though the load may drop for a while.
        wrong = (column < 0.0 if name == "current" else column <= 0.0) | (column > 1e6)
        wrong[0] |= column[0] <= 0.0
        if wrong.any():
            raise InputError(
                f"the {name} is {column[wrong][0]:g} at {log.time[wrong][0]:g} s, but it must be positive "
                "and below a million: check its sign and unit, and keep only the rows under load"
            )
        if _is_flat(column[:count]):
            raise InputError(
                f"too little excitation: the {name} stays within {100 * _LEAST_RANGE:g} % of "
                f"{column[:count].mean():.4g} in the fitted part, up to {log.time[count - 1]:g} s; "
                "step both fuel flow and current there, or raise --fit-share"
            )


def _variation(study: Study) -> float:
    return float(study.log.voltage[: study.fitted.samples].std())


def _uncertain(study: Study, names: list[str]) -> str:
    shares = {name: study.uncertainties[name] for name in names}
    return ", ".join(
        f"{name} (±{100 * share:.0f} %)" if share < 1.0 else f"{name} (not at all)"
        for name, share in shares.items()
    )


def objection(study: Study) -> str | None:
    """Why the model must not be used, if there is a reason."""
    variation = _variation(study)

    def at_odds(part: str, score: Score) -> str:
        return (
            f"the data are at odds with the model: it misses the {part} part by {score.rms_error:.3g} V RMS, "
            f"where the voltage varies by {variation:.3g} V; "
        )

    if study.fitted.misfit > _MOST_MISFIT * variation or study.fitted.rms_error > _MOST_ERROR * variation:
        return (
            at_odds("fitted", study.fitted)
            + "check the columns, and look for noise, drift or changes of temperature"
        )
    vague = [
        n for n, share in study.uncertainties.items() if not share <= _MOST_UNCERTAINTY and n not in _MINOR
    ]
    if vague:
        # An error that is not noise blurs the parameters just as small steps do.
        systematic = study.fitted.misfit > max(0.5 * study.fitted.rms_error, 0.001 * variation)
        cause = "too little excitation" + (", or a stack at odds with the model" if systematic else "")
        return (
            f"{cause}: the data hardly fix {_uncertain(study, vague)}; "
            "use larger and more steps, in fuel flow and current separately"
        )
    try:
        WienerParameters(**study.parameters)
    except ValueError as error:
        return (
            f"the data are at odds with the model, since no fuel cell has the values that fit them: {error}"
        )
    if study.validated.misfit > _MOST_MISFIT * variation:
        return at_odds("validation", study.validated) + "the stack changed, or left the range that was fitted"
    return None


def doubts(study: Study) -> list[str]:
    """What the user should know about a model that can be used."""
    found, count = [], study.fitted.samples
    vague = [name for name, share in study.uncertainties.items() if share > _DOUBTFUL_UNCERTAINTY]
    if vague:
        found.append(f"the data hardly fix {_uncertain(study, vague)}")
    misfit = max(study.fitted.misfit, study.validated.misfit)
    if misfit > _DOUBTFUL_MISFIT * _variation(study):
        found.append(
            f"{misfit:.3g} V RMS of the error is not noise: the model leaves out something that matters"
        )
    if study.fitted.peak_error > max(_SPIKE * study.fitted.rms_error, _DOUBTFUL_MISFIT * _variation(study)):
        worst = np.abs(study.log.voltage - study.voltage)[:count].argmax()
        found.append(
            f"the sample at {study.log.time[worst]:g} s is {study.fitted.peak_error:.3g} V off and widens "
            "the band: remove its row if it is a glitch"
        )
    errors = study.log.voltage - study.voltage
    beyond = np.maximum(errors - study.over, -errors - study.under).max()
    if study.validated.coverage < _LEAST_COVERAGE and beyond > _NEGLIGIBLE_MISS * _variation(study):
        found.append(
            f"only {100 * study.validated.coverage:.1f} % of the validation samples lie inside the band; "
            f"the worst is {beyond:.2g} V outside"
        )
    if _is_flat(study.log.fuel_flow[count:]) or _is_flat(study.log.current[count:]):
        found.append("fuel flow or current is constant in the validation part, so that part proves little")
    return found
