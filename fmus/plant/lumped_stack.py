"""The block around a well-mixed stack model: stepping, ageing, and the outputs that follow from any model."""

import math

from fmus.block import Block, Status
from fmus.declarations import Output, State
from fmus.physics.ageing import AgeingParameters
from fmus.physics.electrochemistry import efficiency
from fmus.physics.lumped import LumpedModel, StackInputs

_AGEING_STEP = 10.0  # s, the longest time for which the scale's resistance is held


class LumpedStack(AgeingParameters, Block):
    """Subclasses declare the ports, and set `model` in `design`."""

    model: LumpedModel
    fuel_flow: float
    air_flow: float
    current: float
    fuel_temperature: float
    air_temperature: float

    added_resistance = Output("Ohm", "Stack resistance that ageing has added", nominal=0.01)

    state = State()
    integrator = State()
    age = State()

    def _inputs(self) -> StackInputs:
        return StackInputs(
            self.fuel_flow, self.air_flow, self.current, self.fuel_temperature, self.air_temperature
        )

    def initialise(self) -> None:
        self._set_age(self.initial_age)
        self.state = self.model.steady_state(self._inputs())
        self.integrator = self.model.integrator()
        self._publish()

    def step(self, duration: float) -> None:
        inputs = self._inputs()
        if inputs != self.model.inputs:
            self.model.hold(inputs)
        if self.ageing_resistance:
            self._advance_ageing(duration)
        else:
            # The slope from the last outputs still holds unless the inputs or the state have been replaced.
            known_state, known_inputs, slope = self._last_slope
            known = known_state is self.state and known_inputs == inputs
            self.state = self.integrator.advance(
                self.model.derivatives, self.state, duration, slope if known else None
            )
        self._publish()

    def _advance_ageing(self, duration: float) -> None:
        self._set_age(self.age)  # the model's resistance is not saved, so a rollback leaves it behind
        pieces = math.ceil(duration / _AGEING_STEP)
        for _ in range(pieces):
            before = self.state[-1]
            self.state = self.integrator.advance(self.model.derivatives, self.state, duration / pieces)
            self._set_age(self.age + duration / pieces * self.ageing_speed(0.5 * (before + self.state[-1])))

    def _set_age(self, age: float) -> None:
        self.age = age
        self.added_resistance = self.scale_resistance(age) * self.model.cell_count / self.model.cell_area
        self.model.extra_resistance = self.added_resistance

    def _publish(self) -> None:
        model, state = self.model, self.state
        slope, self.voltage, supported = model.evaluate(state)
        self._last_slope = (state, model.inputs, slope)
        self.power = self.voltage * self.current
        self.temperature, self.temperature_rate = state[-1], slope[-1]
        self.incremental_resistance = model.incremental_resistance(self.temperature)
        self.source_voltage = self.voltage + self.incremental_resistance * self.current
        self.fuel_utilization, self.air_utilization = model.utilizations()
        self.fuel_power = self.fuel_flow * model.heating_value
        self.efficiency = efficiency(self.power, self.fuel_power)
        short = supported < 1.0 or self.fuel_utilization >= 1.0 or self.air_utilization >= 1.0
        starved = self.current > 0.0 and (short or self.voltage == 0.0)
        self.status = Status.STARVED if starved else Status.OK
        self._publish_own()

    def _publish_own(self) -> None:
        """Set the outputs that only this stack has."""
        raise NotImplementedError
