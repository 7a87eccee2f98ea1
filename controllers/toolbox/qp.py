"""The convex quadratic programme behind every predictive controller."""

import contextlib
import math
import signal
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import osqp
from numpy.typing import NDArray
from scipy.linalg.lapack import dtrtri
from scipy.optimize import nnls
from scipy.sparse import csc_matrix, identity

from fmus.numerics.arrays import Array

Indices = NDArray[np.intp]

_TOLERANCE = 1e-7  # a violation, as a distance in the whitened problem relative to the step's length
_SHORTCUT_ROUNDS = 8
_POLISH_ROUNDS = 50
_ROWS_PER_ROUND = 40
_OSQP_ITERATIONS = 100  # it only has to find the neighbourhood of the active set; this bounds the time


@contextlib.contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """OSQP puts its own handler in the host's place while it solves, and tells nobody of the signal."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class WarmStart:
    """The constraints that were active at the last solve. Keep it in the block's state."""

    state_fields = ("active",)

    def __init__(self) -> None:
        self.active: list[int] = []  # row i's upper bound is i, its lower bound is i + the number of rows


class QuadraticProgram:
    """Minimise x'Hx/2 + g'x subject to lower <= A x <= upper, with H positive definite.

    Most samples of a controller have the active set of the one before, or none. So the unconstrained
    optimum and the previous active set, amended a few times, are tried first, and accepted only when they
    meet the optimality conditions. Otherwise OSQP, set up once and warm-started, locates the active set,
    and its answer is polished to the same accuracy. The result depends only on the arguments and the
    `WarmStart`, so a restored FMU repeats it bit for bit.
    """

    def __init__(self, hessian: Array, rows: Array) -> None:
        # With H = LL' and z = L'x + inv(L) g, the problem is the shortest z inside the constraints.
        self._unwhiten = dtrtri(np.linalg.cholesky(hessian).T)[0]
        whitened = rows @ self._unwhiten
        self._lengths = np.maximum(np.sqrt(np.einsum("ij,ij->i", whitened, whitened)), 1e-12)
        self._rows = whitened / self._lengths[:, None]
        self._osqp: Any = None
        self.osqp_calls = 0

    def solve(
        self, gradient: Array, lower: Array, upper: Array, warm: WarmStart | None = None
    ) -> Array | None:
        """The minimiser, or None if there is none or it was not found. Bounds may be infinite."""
        warm = warm or WarmStart()
        free = -gradient.dot(self._unwhiten)
        reached = self._rows.dot(free)
        # One-sided form: room[i] >= rows[i] z for upper bounds, then room[m + i] >= -rows[i] z.
        room = np.concatenate([upper / self._lengths - reached, reached - lower / self._lengths])
        least = room.min(initial=0.0)
        if not math.isfinite(least + free.dot(free)):
            return None
        if least >= -_TOLERANCE * 1e-3:
            warm.active = []
            return self._unwhiten.dot(free)

        previous = np.array([i for i in warm.active if i < len(room) and room[i] < np.inf], np.intp)
        step, active, optimal = self._refine(room, previous, _SHORTCUT_ROUNDS)
        if not optimal:
            located, solved = self._locate(room, step)
            near = np.flatnonzero(self._slack(room, located) < 1e-3 * np.linalg.norm(located))
            step, active, optimal = self._refine(room, np.union1d(active, near), _POLISH_ROUNDS)
            if not optimal and solved:
                step, optimal = located, True
        warm.active = active.tolist() if optimal else []
        return self._unwhiten @ (free + step) if optimal else None

    def _slack(self, room: Array, step: Array) -> Array:
        reach = self._rows @ step
        return room - np.concatenate([reach, -reach])

    def _refine(self, room: Array, working: Indices, rounds: int) -> tuple[Array, Indices, bool]:
        """Solve exactly over the working rows, add the rows this violates, and repeat.

        The optimum over some rows is the optimum of the whole problem once it satisfies all of them.
        """
        count, size = self._rows.shape
        step, active = np.zeros(size), working
        target = np.zeros(size + 1)
        target[-1] = 1.0
        scale = -room.min()
        for _ in range(rounds + 1):
            if len(working):
                # Least-distance programming by non-negative least squares (Lawson and Hanson, chapter 23).
                matrix = np.empty((size + 1, len(working)))
                matrix[:-1] = self._rows[working % count].T * np.where(working < count, -1.0, 1.0)
                matrix[-1] = room[working] / -scale
                try:
                    multipliers, _ = nnls(matrix, target, maxiter=30 * len(working))
                except RuntimeError:
                    break
                residual = matrix @ multipliers - target
                if residual[-1] > -1e-13:  # these rows alone already exclude every point
                    break
                step = residual[:-1] * (-scale / residual[-1])
                active = working[multipliers > 0.0]
                # The method is accurate when the step is near 1 in the units it works in.
                scale = max(scale, math.sqrt(step.dot(step)))
            slack = self._slack(room, step)
            violated = (slack < -_TOLERANCE * scale).nonzero()[0]
            if not len(violated):
                return step, active, True
            worst = violated[np.argsort(slack[violated], kind="stable")[:_ROWS_PER_ROUND]]
            working = np.union1d(working, worst)
        return step, active, False

    def _locate(self, room: Array, start: Array) -> tuple[Array, bool]:
        """OSQP's estimate of the step, and whether it met its own tolerance."""
        count, size = self._rows.shape
        scale = max(float(np.linalg.norm(start)), -room.min())
        lower, upper = -room[count:] / scale, room[:count] / scale
        if (lower > upper).any():
            return start, False
        if self._osqp is None:
            self._osqp = osqp.OSQP()
            # Adaptive settings would carry history from one solve to the next.
            self._osqp.setup(
                identity(size, format="csc"), np.zeros(size), csc_matrix(self._rows), lower, upper,
                verbose=False, scaling=0, adaptive_rho=False, rho=1.0, polishing=False,
                eps_abs=1e-6, eps_rel=1e-6, max_iter=_OSQP_ITERATIONS,
            )  # fmt: skip
        self.osqp_calls += 1
        while True:
            self._osqp.update(l=lower, u=upper)  # which also clears the status of the last solve
            self._osqp.warm_start(x=start / scale, y=np.zeros(count))
            with _ctrl_c_held_back():
                result = self._osqp.solve(raise_error=False)
            if result.info.status_val != osqp.SolverStatus.OSQP_SIGINT:
                break
            # Another thread took it for OSQP. Hand it on, and finish the solve if the host carries on.
            signal.raise_signal(signal.SIGINT)
        if result.x is None or "infeasible" in result.info.status or not np.isfinite(result.x).all():
            return start, False
        return result.x * scale, result.info.status == "solved"
