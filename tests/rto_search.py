"""A stack's best steady state by plain search, which shares nothing with HccRto's optimiser."""

from scipy.optimize import minimize_scalar


def best_efficiency(stack, demand):
    """The highest net efficiency of a HydrogenStack inside the paper's limits."""

    def efficiency(utilization, air_ratio):
        for _ in range(60):
            stack.current = demand / stack.voltage
            burnt = stack.cell_count * stack.current / (2 * 96485.33212)
            stack.fuel_flow = max(burnt / utilization, 5e-4) / 0.97
            stack.air_flow = air_ratio * burnt / 2 / 0.21
            stack.initialise()
            if abs(stack.power / demand - 1) < 1e-6:
                break
        # Past the voltage limit the value is negative and still falling, so there is one peak.
        return stack.net_efficiency if stack.cell_voltage >= 0.7 else stack.cell_voltage - 0.7

    def peak(function, bounds, accuracy):
        return -minimize_scalar(lambda x: -function(x), bounds=bounds, options={"xatol": accuracy}).fun

    stack.start()
    return peak(lambda ratio: peak(lambda used: efficiency(used, ratio), (0.2, 0.7), 1e-5), (3, 7), 0.02)
