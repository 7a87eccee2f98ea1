"""Checks a scenario's connections and turns them into wires."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from cosim.engine.signals import Signal
from cosim.engine.system import SIGNALS, Wire
from cosim.errors import InputError
from cosim.fmu_loader.file import FmuFile, Meaning, is_path
from cosim.loading.components import CONTROLLER, STACK, Part
from fmus.declarations import Variable
from fmus.naming import suggest
from fmus.units import base_exponents


class Wiring:
    """The ports of a scenario, and the source of each wired input."""

    def __init__(
        self,
        parts: Mapping[str, Part],
        signals: Mapping[str, Signal],
        others: Callable[[], list[FmuFile]],
        converted: Mapping[str, Wire] | None = None,
    ) -> None:
        """`others` opens the controllers that the scenario offers but does not run.

        `converted` are an SSP's wires by their target, whose units have been seen to.
        """
        self._converted = converted or {}
        self.parts, self.signals, self._others = parts, signals, others
        self.sources: dict[str, str] = {}
        self.warnings = [note for signal in signals.values() for note in signal.notes]
        self.outputs, self.inputs = (
            {
                f"{name}.{port}": part.file.variables[port]
                for name, part in parts.items()
                for port in part.file.named(side)
            }
            for side in ("output", "input")
        )
        for name, signal in signals.items():
            self.outputs[f"{SIGNALS}.{name}"] = Variable("output", 0.0, signal.unit)
        self._texts = {
            f"{name}.{port}": variable
            for name, part in parts.items()
            for port, variable in part.file.variables.items()
            if isinstance(variable.default, str)
        }

    def wire(self, target: str) -> Wire:
        """The wire that leads to `target`."""
        source = self.sources[target]
        component, _, name = target.partition(".")
        part = self.parts[component]
        # Start values that the user gave, or that a Block declares, were chosen. Others are mostly a tool's.
        chosen = part.value_of(name) != 0 and (name in part.values or part.file.ours)
        return replace(
            self._conversion(source, target) or Wire(source, target),
            text=target in self._texts,
            seeded=is_path(part.fmu) and not chosen and not source.startswith(f"{SIGNALS}."),
        )

    def _conversion(self, source: str, target: str) -> Wire | None:
        wire = self._converted.get(target)
        return wire if wire is not None and wire.source == source else None

    def belongs_to_another_controller(self, name: str) -> bool:
        """Whether the running controller lacks this variable, but one of the others offered has it."""
        component, _, variable = name.partition(".")
        if component != CONTROLLER or CONTROLLER not in self.parts:
            return False
        own = self.parts[CONTROLLER].file.variables
        return variable not in own and any(variable in file.variables for file in self._others())

    def connect(self, connections: list[str], key: str, replace: bool = False) -> None:
        """Add `source -> target` lines. With `replace` they take over inputs that earlier lists wired."""
        wired_here: dict[str, str] = {}
        for line in connections:
            source, arrow, target = (piece.strip() for piece in line.partition("->"))
            where = f"{key}: '{line}'"
            if not arrow:
                raise InputError(f"{where} is not allowed: write 'component.output -> component.input'")
            if self.belongs_to_another_controller(target):
                continue
            self._require(target, "input", where)
            if self.belongs_to_another_controller(source):
                continue
            self._require(source, "output", where)
            earlier = wired_here.get(target) or (None if replace else self.sources.get(target))
            if earlier is not None:
                raise InputError(f"{where}: {target} is wired twice: it already takes {earlier}")
            self._check_fit(source, target, where)
            self.sources[target] = wired_here[target] = source

    def connect_by_name(self, connections: list[str]) -> None:
        """Wire a user's controller's remaining ports to their namesakes in the stack and the signals."""
        controller, stack = self.parts[CONTROLLER], self.parts.get(STACK)
        for port in controller.file.named("output"):
            source, target = f"{CONTROLLER}.{port}", f"{STACK}.{port}"
            if stack is None or target not in self.inputs or source in self.sources.values():
                continue
            if target in self.sources or port in stack.values:
                self.warnings.append(f"{source} is not used: the scenario itself sets {target}")
            else:
                self.connect([f"{source} -> {target}"], "--controller")
        for port in controller.file.named("input"):
            target = f"{CONTROLLER}.{port}"
            if target in self.sources or port in controller.values:
                continue
            namesakes = [f"{STACK}.{port}", self.sources.get(f"{STACK}.{port}"), f"{SIGNALS}.{port}"]
            if found := [name for name in namesakes if name in self.outputs]:
                self.connect([f"{found[0]} -> {target}"], "--controller")
            elif stack is not None and f"{STACK}.{port}" in self.inputs:  # a constant of the stack's
                self._check_units(f"{STACK}.{port}", target, "--controller")
                controller.set(port, stack.value_of(port), f"--controller: {STACK}")
            else:
                self.warnings.append(f"{target} matches nothing in the scenario and keeps its start value")
        for line in connections:
            source, _, target = (piece.strip() for piece in line.partition("->"))
            if source.startswith(f"{CONTROLLER}.") and target not in self.sources:
                self.warnings.append(f"{target} keeps its start value: there is no output {source}")
        if not any(source.startswith(f"{CONTROLLER}.") for source in self.sources.values()):
            wired = (line.partition("->")[0].strip().partition(".") for line in connections)
            names = dict.fromkeys(port for component, _, port in wired if component == CONTROLLER)
            raise InputError(
                f"--controller {controller.fmu}: none of its outputs has a name that this scenario wires: "
                + ", ".join(names)
            )

    def _require(self, name: str, side: str, where: str) -> None:
        ports, opposite = (self.inputs, self.outputs) if side == "input" else (self.outputs, self.inputs)
        if name in self._texts and self._texts[name].causality == side:
            return
        if name in opposite:
            raise InputError(
                f"{where}: {name} is not an {side}: a connection runs from an output to an input"
            )
        if name not in ports:
            same_component = [port for port in ports if port.partition(".")[0] == name.partition(".")[0]]
            raise InputError(f"{where}: there is no {side} {name}: {suggest(name, same_component or ports)}")

    def _check_units(self, source: str, target: str, where: str) -> None:
        given, wanted = self.outputs.get(source) or self.inputs[source], self.inputs[target]
        if given.unit and wanted.unit and given.unit != wanted.unit:
            meaning = self._meaning(source, given.unit)
            if meaning is None or meaning != self._meaning(target, wanted.unit):
                raise InputError(
                    f"{where}: the units differ: {source} is in {given.unit}, {target} in {wanted.unit}"
                )

    def _check_fit(self, source: str, target: str, where: str) -> None:
        if (source in self._texts) != (target in self._texts):
            raise InputError(f"{where}: a String can be wired only to a String")
        if source in self._texts:
            return
        if (conversion := self._conversion(source, target)) is None:
            self._check_units(source, target, where)
        given, wanted = self.outputs[source], self.inputs[target]
        (component, _, name), (taker, _, variable) = source.partition("."), target.partition(".")
        # The value is where the search for rest starts. Signals and shipped models need none: it is a slip.
        if variable in self.parts[taker].values and (
            component == SIGNALS or not any(is_path(self.parts[end].fmu) for end in (component, taker))
        ):
            raise InputError(f"{where}: {target} is wired and also given a value: change {source} instead")
        if component == SIGNALS:
            if conversion is not None and conversion.converts:
                return
            levels = self.signals[name].values
            for level in (min(levels), max(levels)):
                try:
                    wanted.checked(
                        bool(level) if isinstance(wanted.default, bool) and level in (0, 1) else level
                    )
                except ValueError:
                    raise InputError(
                        f"{where}: {source} reaches {level:g}, but {target} must be {wanted.allowed}"
                    ) from None
        elif isinstance(given.default, float) and not isinstance(wanted.default, float):
            raise InputError(f"{where}: {source} is a real number, but {target} must be {wanted.allowed}")
        elif isinstance(wanted.default, bool) and not isinstance(given.default, bool):
            raise InputError(f"{where}: {source} is a whole number, but {target} must be {wanted.allowed}")

    def _meaning(self, port: str, unit: str) -> Meaning | None:
        part = self.parts.get(port.partition(".")[0])
        if part is not None and unit in part.file.units:
            return part.file.units[unit]
        try:
            return base_exponents(unit), 1.0, 0.0
        except ValueError:
            return None
