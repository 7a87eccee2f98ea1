"""The FMUs that an export makes out of several parts. cosim/engine/composite.py runs them."""

import json
import keyword
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from cosim.catalogue import FMUS, NATIVE, model_of
from cosim.engine.composite import PLAN_FILE, PLAN_FORMAT, Composite, composite, pack_signals
from cosim.engine.fault_relay import SWITCH, fault_relay
from cosim.engine.faults import FAULTS_PARAMETER
from cosim.engine.signals import Signal
from cosim.engine.system import SIGNALS, Component, System, Wire
from cosim.errors import InputError
from cosim.fmu_loader.file import is_path
from cosim.loading.scenario import Scenario
from cosim.native.compilers import HOST
from cosim.native.composite import build_composite
from cosim.native.twin import build_twin
from fmus.block import Block
from fmus.declarations import Value, Variable
from fmus.fmu_builder.builder import build_fmu
from fmus.held import STEP_PARAMETER, held
from fmus.runner import ModelError, Runner
from fmus.units import base_exponents

_MODULE = """\
from pathlib import Path

from cosim.engine.composite import PLAN_FILE, composite as _composite
{imports}

{name} = _composite(Path(__file__).with_name(PLAN_FILE).read_bytes(), [{models}])
"""

_HELD_MODULE = """\
from {module} import {name} as _model
from fmus.held import held as _held

{name} = _held(_model)
"""

_RELAY_MODULE = """\
from cosim.engine.fault_relay import fault_relay as _fault_relay

FaultRelay = _fault_relay({faults!r}, {zero!r})
"""


@dataclass
class _Plan:
    name: str
    description: str
    system: System
    step: float
    stop: float
    variables: dict[str, Variable] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)

    def expose(self, name: str, variable: Variable, column: str) -> None:
        self.variables[name], self.columns[name] = variable, column

    def build(self, platforms: Sequence[str]) -> tuple[Path, type[Block]]:
        system = self.system
        plan = {
            "format": PLAN_FORMAT,
            "name": self.name,
            "description": self.description,
            "default_step": self.step,
            "default_stop": self.stop,
            "time_base": system.time_base,
            "components": {name: asdict(component) for name, component in system.components.items()},
            "wires": [asdict(wire) for wire in system.wires],
            "variables": {name: asdict(variable) for name, variable in self.variables.items()},
            "columns": self.columns,
            SIGNALS: pack_signals(system.signals),
        }
        text = json.dumps(plan, separators=(",", ":")).encode()
        models = sorted({component.fmu for component in system.components.values()})
        module = _MODULE.format(
            name=self.name,
            imports="\n".join(f"from {FMUS[model].module} import {model} as _{model}" for model in models),
            models=", ".join(f"_{model}" for model in models),
        )
        model = composite(text, map(model_of, models))
        if platforms and set(models) <= set(NATIVE):
            return build_composite(model, text, platforms), model
        return build_fmu(model, generated={"_model.py": module.encode(), PLAN_FILE: text}), model


def identifier(name: str) -> str:
    """`grid-power` as `GridPower`: FMI wants a C identifier, and the bundle a Python one."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    joined = "".join(word[0].upper() + word[1:] for word in re.findall(r"[A-Za-z0-9]+", plain))
    return joined if joined.isidentifier() and not keyword.iskeyword(joined) else f"System{joined}"


def base_step(system: System) -> float:
    """The longest step that every component's step is a multiple of."""
    return system.seconds(math.gcd(*(component.step for component in system.components.values())))


def start_value(variable: Variable, value: float) -> Value:
    """`value` in the variable's type and range."""
    value = value if variable.min is None else max(value, variable.min)
    value = value if variable.max is None else min(value, variable.max)
    return float(value) if isinstance(variable.default, float) else type(variable.default)(round(value))


def is_noisy(wire: Wire, system: System) -> bool:
    return wire.noise is not None and system.signals[wire.noise].noise > 0.0


def scenario_signals(system: System) -> dict[str, Signal]:
    """The signals that the scenario names, without the noise of its wires."""
    noises = {wire.noise for wire in system.wires}
    return {name: signal for name, signal in system.signals.items() if name not in noises}


def _targets(scenario: Scenario, signal: str) -> list[Variable]:
    ports = [w.target.partition(".") for w in scenario.system.wires if w.source == f"{SIGNALS}.{signal}"]
    return [scenario.parts[component].file.variables[port] for component, _, port in ports]


def _signal_variable(scenario: Scenario, name: str) -> Variable:
    """The signal as a real output, in the unit of what it feeds if it has none of its own."""
    signal = scenario.system.signals[name]
    unit = next(filter(None, [*(target.unit for target in _targets(scenario, name)), signal.unit]), "")
    try:
        base_exponents(unit)
    except ValueError:  # such as a user's FMU has
        unit = ""
    table = scenario.table.signals.get(name)
    description = f"The signal {name}"
    if table is not None and table.follows is not None:
        description = f"The signal {table.follows}, {signal.lead:g} s ahead"
    nominal = max(abs(min(signal.values)), abs(max(signal.values))) or None
    return Variable("output", 0.0, unit, description, nominal=nominal)


def closed_loop_fmu(scenario: Scenario) -> tuple[Path, list[str]]:
    """The whole system as one FMU whose inputs are the signals, and warnings about it."""
    system = scenario.system
    for name, part in scenario.parts.items():
        if is_path(part.fmu):
            raise InputError(
                f"component '{name}' is the file {Path(part.fmu).name}, and --format fmu can hold only "
                "shipped models: use --format ssp or osp"
            )
        if scenario.native and part.fmu not in NATIVE:
            raise InputError(
                f"component '{name}' is {part.fmu}, which runs only in Python: choose another with "
                "--controller, use --format ssp or osp, or leave out --native"
            )
    noises = {wire.noise: system.signals[wire.noise] for wire in system.wires if wire.noise is not None}
    members = ", ".join(
        f"{name} ({component.fmu}, every {system.seconds(component.step):g} s)"
        for name, component in system.components.items()
    )
    description = f"{scenario.table.description or scenario.name}\n\nInside it run {members}."
    stop = system.seconds(scenario.stop)
    plan = _Plan(
        identifier(scenario.name), description, replace(system, signals=noises), base_step(system), stop
    )

    forecasts = []
    for name, signal in scenario_signals(system).items():
        if targets := _targets(scenario, name):
            low = max((target.min for target in targets if target.min is not None), default=None)
            high = min((target.max for target in targets if target.max is not None), default=None)
            port = replace(_signal_variable(scenario, name), causality="input", min=low, max=high)
            port = replace(port, default=start_value(port, signal.at(0.0)))
            plan.expose(f"{SIGNALS}.{name}", port, f"{SIGNALS}.{name}")
            if name in scenario.table.signals and scenario.table.signals[name].follows is not None:
                forecasts.append(f"{SIGNALS}.{name}")
    wired = {wire.target for wire in system.wires}
    for name, component in system.components.items():
        for variable in _with_values(component, component.values):
            if (column := f"{name}.{variable.name}") not in wired:
                unwired = variable.causality == "input"
                port = replace(variable, causality="parameter", tunable=True) if unwired else variable
                plan.expose(column, port, column)

    path, model = plan.build(scenario.native)
    runner = Runner(model)
    try:
        runner.begin()
    except ModelError as error:
        raise InputError(str(error)) from error
    warnings = runner.block.messages
    if forecasts:
        warnings.append(f"the host must also drive these, which follow other signals: {', '.join(forecasts)}")
    return path, warnings


def _with_values(component: Component, values: Mapping[str, Value]) -> list[Variable]:
    return [
        replace(variable, default=values[name], source="the scenario") if name in values else variable
        for name, variable in model_of(component.fmu).variables.items()
    ]


def signal_source_fmu(scenario: Scenario) -> tuple[Path, dict[str, str]]:
    """An FMU that plays the scenario's signals, and the name of each signal's output."""
    system, signals = scenario.system, scenario_signals(scenario.system)
    plan = _Plan(
        f"{identifier(scenario.name)}Signals",
        f"The signals of the scenario {scenario.name}",
        System(system.time_base, {}, signals, []),
        base_step(system),
        system.seconds(scenario.stop),
    )
    taken, outputs = {*dir(Composite), "time", "messages"}, {}
    for name in signals:
        kind = next((type(target.default) for target in _targets(scenario, name)), float)
        output = outputs[name] = f"signal.{name}" if name in taken or name.startswith("_") else name
        plan.expose(output, replace(_signal_variable(scenario, name), default=kind()), f"{SIGNALS}.{name}")
    return plan.build(_platforms(scenario))[0], outputs


def _platforms(scenario: Scenario) -> list[str]:
    """The FMUs of a system always run here too, so that it can be tried before it is sent away."""
    return sorted({HOST, *scenario.native}) if scenario.native else []


def shipped_fmu(scenario: Scenario, name: str, values: Mapping[str, Value], step: float | None) -> Path:
    """A shipped model with these start values. Given a `step`, it keeps to that however it is stepped."""
    if scenario.native and name in NATIVE:
        starts = {**values, STEP_PARAMETER: step} if step else values
        return build_twin(model_of(name), starts, _platforms(scenario))
    if not step:
        return build_fmu(model_of(name), values)
    module = _HELD_MODULE.format(module=FMUS[name].module, name=name)
    return build_fmu(held(model_of(name)), {**values, STEP_PARAMETER: step}, {"_model.py": module.encode()})


def disturbed_fmu(scenario: Scenario, name: str, values: Mapping[str, Value]) -> Path:
    """A component that puts noise and faults on its own inputs. An FMU on the wire would delay them."""
    system, component = scenario.system, scenario.system.components[name]
    noises = {wire.target: wire.noise for wire in system.wires if wire.target.startswith(f"{name}.")}
    faults = {wire.target: wire.faults for wire in system.wires if wire.target in noises and wire.faults}
    variables = [variable for variable in _with_values(component, values) if variable.name != "status"]
    inputs = [variable.name for variable in variables if variable.causality == "input"]
    inside = System(
        system.time_base,
        {name: Component(component.fmu, component.step)},
        {noise: system.signals[noise] for noise in noises.values() if noise is not None},
        [
            Wire(f"{SIGNALS}.{port}", end := f"{name}.{port}", noises.get(end), faults=faults.get(end, ()))
            for port in inputs
        ],
    )
    prefix, what = ("Faulty", "faults and any noise") if faults else ("Noisy", "measurement noise")
    description = f"{component.fmu} with the {what} of the scenario {scenario.name}"
    step, stop = system.seconds(component.step), system.seconds(scenario.stop)
    plan = _Plan(f"{prefix}{component.fmu}", description, inside, step, stop)
    if faults:
        plan.variables[FAULTS_PARAMETER] = SWITCH
    for variable in variables:
        plan.expose(
            variable.name, variable, f"{SIGNALS if variable.name in inputs else name}.{variable.name}"
        )
    return plan.build(_platforms(scenario))[0]


def relay_fmu(scenario: Scenario, wire: Wire, target: Variable) -> Path:
    """An FMU that applies the wire's faults, for a target that is not ours to rebuild."""
    faults, zero = [asdict(fault) for fault in wire.faults], type(target.default)()
    assert not isinstance(zero, str)
    module = _RELAY_MODULE.format(faults=faults, zero=zero)
    model, sources = fault_relay(faults, zero), {"_model.py": module.encode()}
    if scenario.native:
        return build_twin(model, platforms=_platforms(scenario), sources=sources)
    return build_fmu(model, generated=sources)
