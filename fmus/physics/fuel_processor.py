"""Between the fuel supply and the stack: anode off-gas recycle, steam raising and the pre-reformer.

A gas is a list of flows in mol/s, in the order of `gas.SPECIES`.
"""

from collections.abc import Sequence

from fmus.declarations import Parameter, Record
from fmus.numerics.maths import Real, clip, maximum, minimum
from fmus.physics import gas
from fmus.physics.carbon import shifted
from fmus.physics.electrochemistry import shift_equilibrium

Gas = Sequence[Real]

_IDAES = "IDAES natural gas fuel cell flowsheet"
_OUTLET_TEMPERATURE = 1020.0  # K, typical; it decides only how the unburnt fuel splits into H2 and CO
# The catalyst is taken to gain its activity between these temperatures.
LIGHT_OFF, _ACTIVE = 650.0, 800.0  # K


class RecycleParameters(Record):
    """What turns fresh fuel into the stack's feed. With the defaults the fuel is fed as it is."""

    recycle_ratio = Parameter(
        0.0, "1", "Share of the anode off-gas that is returned to the inlet",
        source="chosen; 0.65 to 0.7 is usual on natural gas (Jülich)", min=0, max=0.9,
    )  # fmt: skip
    min_oxygen_to_carbon = Parameter(
        0.0, "1", "Steam is raised while the feed has fewer oxygen atoms per carbon atom than this",
        source=f"chosen; the {_IDAES} has 2.1", min=0, max=10,
    )  # fmt: skip
    prereforming = Parameter(
        0.0, "1", "Share of the methane that is reformed before the stack",
        source=f"chosen; the {_IDAES} has 0 and 0.4", min=0, max=1,
    )  # fmt: skip


def carbon_of(flows: Gas) -> Real:
    return flows[gas.CO] + flows[gas.CO2] + flows[gas.CH4]


def oxygen_of(flows: Gas) -> Real:
    return flows[gas.H2O] + flows[gas.CO] + 2.0 * flows[gas.CO2]


def hydrogen_of(flows: Gas) -> Real:
    """In moles of H2."""
    return flows[gas.H2] + flows[gas.H2O] + 2.0 * flows[gas.CH4]


def mixed(*gases: Gas) -> list[Real]:
    return [sum(flows) for flows in zip(*gases, strict=True)]


def steam(flow: Real) -> list[Real]:
    return [flow if species == gas.H2O else 0.0 for species in range(len(gas.SPECIES))]


def prereformed(flows: Gas, share: Real, temperature: Real = _ACTIVE) -> list[Real]:
    """CH4 + H2O -> CO + 3 H2, as far as the steam lasts."""
    h2, h2o, co, co2, ch4, o2, n2 = flows
    activity = clip((temperature - LIGHT_OFF) / (_ACTIVE - LIGHT_OFF), 0.0, 1.0)
    extent = minimum(share * activity * ch4, 0.9 * h2o)
    return [h2 + 3.0 * extent, h2o - extent, co + extent, co2, ch4 - extent, o2, n2]


def steady_loop(p: RecycleParameters, fresh: Gas, oxidised: Real) -> tuple[list[Real], list[Real], Real]:
    """The recycled gas, the off-gas that leaves the loop, and the steam raised, in steady state.

    The stack reforms all its methane, and its current oxidises `oxidised` mol/s of H2.
    """
    oxidised = minimum(oxidised, gas.hydrogen_yield(fresh))
    carbon = carbon_of(fresh)
    raised = maximum(p.min_oxygen_to_carbon * carbon - oxygen_of(fresh) - p.recycle_ratio * oxidised, 0.0)
    pairs = hydrogen_of(fresh) + raised
    unburnt = minimum(gas.hydrogen_yield(fresh) - oxidised, carbon + pairs)
    co = shifted(carbon, pairs + 1e-30, unburnt, 1.0 / shift_equilibrium(_OUTLET_TEMPERATURE))
    leaving = [unburnt - co, pairs - (unburnt - co), co, carbon - co, 0.0, 0.0, fresh[gas.N2]]
    return [p.recycle_ratio / (1.0 - p.recycle_ratio) * flow for flow in leaving], leaving, raised
