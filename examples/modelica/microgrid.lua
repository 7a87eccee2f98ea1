-- Microgrid.Site and the fuel cell system in OMSimulator 2: OMSimulator microgrid.lua
-- OMSimulator 3 has no Lua, and takes SystemStructure.ssd. docs/importing.md says how to make the two FMUs.
oms_newModel("microgrid")
oms_addSystem("microgrid.root", oms_system_wc)
oms_addSubModel("microgrid.root.sofc", "resources/GridPower.fmu")
oms_addSubModel("microgrid.root.site", "resources/Site.fmu")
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
