"""grid-power through its FMUs, against the same Blocks stepped directly by the same master."""

from time import perf_counter

from benchmarks.measure import show
from cosim.catalogue import model_of
from cosim.engine.block_slave import BlockSlave
from cosim.loading.scenario import load_scenario
from cosim.simulation import simulate


def main() -> None:
    scenario = load_scenario("grid-power")

    def seconds(direct: bool) -> float:
        blocks = {name: BlockSlave(model_of(part.fmu)) for name, part in scenario.parts.items()}
        started = perf_counter()
        simulate(scenario, slaves=blocks if direct else None)
        return perf_counter() - started

    through_fmi, direct = (min(seconds(direct) for _ in range(3)) for direct in (False, True))
    steps = sum(scenario.stop // component.step for component in scenario.system.components.values())
    show("through FMI", through_fmi, "s")
    show("Blocks directly", direct, "s")
    show("ratio", through_fmi / direct, "x")
    show("added per component step", 1e6 * (through_fmi - direct) / steps, "µs")


if __name__ == "__main__":
    main()
