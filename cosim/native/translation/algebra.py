"""Linear algebra on symbols, for a controller that designs itself from a linear model."""

import math
from typing import Any

import numpy as np
import scipy.linalg

from cosim.native.translation.interpreter import Interpreter, StandIn
from cosim.native.translation.program import Call, Cells
from cosim.native.translation.values import Complex, as_array, is_known


def _in_layer(run: Interpreter, function: str, size: int, given: list[Any], shape: tuple[int, ...]) -> Any:
    """See c/dense.c for what the cells hold."""
    count = math.prod(shape)
    arguments = [size, count // size, *(number for matrix in given for number in matrix.ravel().tolist())]
    cells = Cells(len(arguments) + count + 2 * size * size)
    run.program.add(Call(run.flow.guard, function, cells, arguments))
    return as_array(
        [run.program.read(cells, len(arguments) + i, sources=arguments) for i in range(count)], shape
    )


def _solve(run: Interpreter, matrix: Any, right: Any) -> Any:
    matrix, right = np.asarray(matrix), np.asarray(right)
    if any(isinstance(number, Complex) for array in (matrix, right) for number in array.ravel().tolist()):
        (a, b), (c, d) = (np.frompyfunc(Complex.parts, 1, 2)(array) for array in (matrix, right))
        both = _solve(run, np.block([[a, -b], [b, a]]), np.concatenate([c, d]))
        return np.frompyfunc(Complex, 2, 1)(*np.split(both, 2))
    if is_known((matrix, right)):
        return run.library_call(np.linalg.solve, matrix, right)
    return _in_layer(run, "solve", len(matrix), [matrix, right], right.shape)


def _expm(run: Interpreter, matrix: Any) -> Any:
    return NotImplemented if is_known(matrix) else _in_layer(run, "expm", len(matrix), [matrix], matrix.shape)


def _poly(run: Interpreter, given: Any) -> Any:
    """The characteristic polynomial, by Faddeev and LeVerrier. Roots are a diagonal matrix."""
    if is_known(given):
        return NotImplemented
    matrix = np.diag(given) if np.ndim(given) == 1 else given
    coefficients, power = [1.0], np.zeros(matrix.shape)
    for order in range(1, len(matrix) + 1):
        power = matrix @ (power + np.eye(len(matrix)) * as_array(coefficients[-1:], ()))
        coefficients.append(-np.trace(power) / order)
    return as_array(coefficients, -1)


ALGEBRA: dict[Any, StandIn] = {np.linalg.solve: _solve, scipy.linalg.expm: _expm, np.poly: _poly}
