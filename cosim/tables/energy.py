"""Turns energy per interval, or a meter's readings, into mean power."""

import numpy as np

from cosim.errors import InputError
from fmus.numerics.arrays import Array


def mean_power(
    time: Array, energy: Array, kind: str | None, interval: float | None
) -> tuple[Array, Array, str]:
    """The intervals' edges in s, the power in W from each edge on, and how `energy` in J was read."""
    steps, changes = np.diff(time), np.diff(energy)
    if not steps.all():
        raise InputError("it holds energy, so each row needs a time of its own")
    if kind is None and interval is None:
        # A meter falls only when it is reset.
        if (changes > 0).sum() > 20 * (changes < 0).sum():
            raise InputError(
                "its energy keeps rising, so it may be a meter's reading: add --read energy=meter, "
                "or energy=until-next if each row holds the energy of one interval"
            )
        if steps.max() > 1.01 * steps.min():
            raise InputError(
                "it holds energy at uneven times: add --read interval=SECONDS if rows are missing, "
                "or else energy=until-next or energy=since-last"
            )
    if kind == "meter":
        if interval is not None:
            raise InputError("interval is not allowed beside energy=meter, whose rows give the intervals")
        if (changes < 0).any():
            raise InputError(f"the meter's reading falls after {time[(changes < 0).argmax()]:.15g} s")
        edges, power, reading = time, changes / steps, "a meter's readings"
    else:
        if kind == "since-last":
            edges = np.append(0.0, time + (interval or steps[0]))
        else:
            edges = np.append(time, time[-1] + (interval or steps[-1]))
        power = energy / (interval or np.diff(edges))
        reading = f"energy per interval of {interval or np.median(steps):g} s"
    return edges, np.append(power, power[-1]), reading
