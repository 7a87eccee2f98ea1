"""A sampled PID controller with limits and back-calculation."""

import math


class Pid:
    """Parallel form, u = feed-forward + kp e + ki integral(e) + kd de/dt, with a filtered derivative."""

    state_fields = ("integral", "derivative", "last_error")

    def __init__(
        self,
        period: float,
        kp: float,
        ki: float,
        kd: float = 0.0,
        derivative_lag: float = 0.0,
        tracking_time: float = 0.0,
    ) -> None:
        """`tracking_time` is how fast the integral unwinds in saturation; 0 unwinds it in one sample."""
        self._period, self._kp, self._ki, self._kd = period, kp, ki, kd
        self._derivative_lag = derivative_lag
        self._unwinding = period / max(tracking_time, period)
        self.integral = self.derivative = self.last_error = 0.0

    def start(self, output: float, error: float = 0.0, feed_forward: float = 0.0) -> None:
        """Take over from `output` with no bump."""
        self.integral = output - feed_forward - self._kp * error
        self.derivative, self.last_error = 0.0, error

    def update(
        self, error: float, low: float = -math.inf, high: float = math.inf, feed_forward: float = 0.0
    ) -> float:
        """The next output, within limits that may change every sample, as rate limits do."""
        change = self._kd * (error - self.last_error)
        self.derivative = (self._derivative_lag * self.derivative + change) / (
            self._derivative_lag + self._period
        )
        self.last_error = error
        self.integral += self._ki * self._period * error
        wanted = feed_forward + self._kp * error + self.integral + self.derivative
        output = min(max(wanted, low), high)
        self.integral += self._unwinding * (output - wanted)
        return output
