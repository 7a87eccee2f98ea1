-- Microgrid.Site and the fuel cell system in OpenModelica: OMSimulator microgrid.lua
-- It needs GridPower.fmu, and Site.fmu exported from Microgrid.Site for co-simulation.
-- This script has not been run. See docs/importing.md.
oms_newModel("microgrid")
oms_addSystem("microgrid.root", oms_system_wc)
oms_addSubModel("microgrid.root.sofc", "GridPower.fmu")
oms_addSubModel("microgrid.root.site", "Site.fmu")
oms_addConnection("microgrid.root.site.demand", "microgrid.root.sofc.signals.demand")
oms_addConnection("microgrid.root.sofc.inverter.power", "microgrid.root.site.supply")

oms_setFixedStepSize("microgrid.root", 0.1)
oms_setStopTime("microgrid", 700)
oms_setResultFile("microgrid", "microgrid.csv")
oms_instantiate("microgrid")
oms_initialize("microgrid")
oms_simulate("microgrid")
oms_terminate("microgrid")
oms_delete("microgrid")
