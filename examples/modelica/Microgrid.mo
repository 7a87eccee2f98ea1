package Microgrid "A site supplied by the fuel cell system of the scenario grid-power"
  // Make the FMU first: sofc-cosim export grid-power --format fmu
  // These models have not been run in a Modelica tool. See docs/importing.md.

  model Site "A load, and a battery that covers what the fuel cell does not"
    import Modelica.Units.SI;
    parameter SI.Energy capacity = 20*3.6e6 "Of the battery";
    parameter SI.Time rechargeTime = 1800 "In which the demand would restore half charge";

    Modelica.Blocks.Interfaces.RealInput supply(unit = "W", start = 40e3) "Power from the fuel cell";
    Modelica.Blocks.Interfaces.RealOutput demand(unit = "W") "Power asked of the fuel cell";
    SI.Power load = if time < 100 then 40e3 elseif time < 400 then 75e3 else 50e3;
    SI.Energy stored(start = capacity/2, fixed = true);
  equation
    der(stored) = supply - load;
    demand = min(max(load + (capacity/2 - stored)/rechargeTime, 25e3), 100e3);
  end Site;

  model System "For a tool that imports co-simulation FMUs as Modelica models, such as Dymola"
    GridPower_fmu sofc "The class that importing GridPower.fmu creates";
    Site site;
    Modelica.Units.SI.Temperature stackTemperature = sofc.stack.temperature;
  equation
    sofc.signals.demand = site.demand;
    site.supply = sofc.inverter.power;
    annotation (experiment(StopTime = 700, Interval = 0.1));
  end System;

  annotation (uses(Modelica(version = "4.0.0")));
end Microgrid;
