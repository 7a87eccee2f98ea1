"""The API takes pandas tables for files, dicts for scenarios and Block classes for FMUs."""

import tomllib

import pandas as pd
import pytest

import cosim
from cosim.arguments import fmu_name
from cosim.catalogue import model_of
from fmus import Block, Input, Output
from tests.support import python
from tests.toy_study import SCENARIO, Lag, final_level

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CLOCK = pd.date_range("2023-10-29 02:30", periods=3, freq="30min", tz="UTC").tz_convert("Europe/Berlin")
VALUES = [0.1 + 0.2, 1.234, 5.0]


@pytest.fixture
def toy():
    scenario = tomllib.loads(SCENARIO)
    scenario["components"]["controller"]["fmu"] = Lag
    scenario["components"]["plant"] = {"fmu": Lag, "step": 0.1}
    scenario["connections"].append("controller.level -> plant.setpoint")
    return scenario


@pytest.mark.parametrize(
    "table",
    [
        pd.Series(VALUES, CLOCK),
        pd.Series(VALUES, CLOCK - CLOCK[0]),
        pd.Series(VALUES, pd.period_range("2023-01-01", periods=3, freq="30min")),
        pd.Series(VALUES, [0, 1800, 3600], name=0),
        pd.DataFrame({"P": VALUES}, pd.Index([0, 0.5, 1], name="t [h]")),
        pd.DataFrame({"P": VALUES, "when": CLOCK}),
        pd.DataFrame({"time_min": [0, 30, 60], "P": VALUES}, [4, 7, 9]),
        pd.DataFrame({"time": [0, 1800, 3600], "P": VALUES}).set_index("time", drop=False),
    ],
)
def test_pandas_tables_keep_every_digit(table):
    assert cosim.read_profile(table).to_dict() == dict(zip([0, 1800, 3600], VALUES, strict=True))


def test_a_profile_keeps_its_unit_and_row_numbers_are_no_time():
    with pytest.raises(cosim.InputError, match="no time column"):
        cosim.read_profile(pd.Series(VALUES))
    profile = cosim.read_profile(pd.Series(VALUES, name="P [W]"), read={"time_step": 2, "unit": "kW"})
    again = cosim.read_profile(profile)
    assert (list(again.index), again.attrs["unit"]) == ([0, 2, 4], "kW")
    with pytest.warns(UserWarning, match="have no unit"):
        cosim.read_profile(pd.Series(VALUES, CLOCK))


def test_run_compare_sweep_and_export(toy, tmp_path):
    gain = 3.0

    class Amplifier(Block):
        setpoint: float = Input(0.0, "1", "Input")
        level: float = Output("1", "Output")

        def initialise(self):
            self.level = 0.0

        def step(self, duration):
            self.level = gain * self.setpoint

    flat = pd.Series([2.0, 2.0], [0.0, 4.0])
    assert cosim.run(toy).results["controller.level"].iloc[-1] == pytest.approx(final_level(2.0))
    assert toy["components"]["controller"] == {"fmu": Lag, "step": 0.1}
    assert cosim.compare(toy, Amplifier, profile=flat)["extra.end"].to_dict() == {"Lag": 2, "Amplifier": 6}
    toy["signals"]["demand"] = {"profile": {"file": flat}}
    vary = {"signals.demand.profile.file": [flat, 2 * flat]}
    assert list(cosim.sweep(toy, vary, controllers=[Amplifier], jobs=1)["extra.end"]) == [6, 12]
    assert cosim.export_system(toy, "ssp", tmp_path / "toy.ssp", controller=Amplifier).is_file()
    assert cosim.build(Amplifier, tmp_path) == [tmp_path / "Amplifier.fmu"]
    assert "level" in cosim.variables(Amplifier).index


def test_a_class_in_a_script_with_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        "import tomllib\nimport numpy as np\nimport cosim\nfrom fmus import Block, Input, Output\n"
        "print('begun')\nGAINS = np.array([2.0, 5.0])\ndef law(x):\n    return float(np.sum(GAINS) * x)\n"
        "class Base(Block):\n    setpoint: float = Input(0.0, '1', 'In')\n"
        "    level: float = Output('1', 'Out')\n"
        "class Mine(Base):\n    def initialise(self):\n        self.level = 0.0\n"
        "    def step(self, duration):\n        self.level = law(self.setpoint)\n"
        f"print(cosim.run(tomllib.loads({SCENARIO!r}), settings={{'components.controller.fmu': Mine}})"
        ".results['controller.level'].iloc[-1])\n"
    )
    result = python("script.py", cwd=tmp_path)
    assert result.stdout == "begun\n7.0\n", result.stderr


def test_a_shipped_class_goes_by_its_name():
    assert fmu_name(model_of("VoltagePid")) == "VoltagePid"


def test_other_objects_are_bad_input(toy):
    for arguments in ({"scenario": 3}, {"profile": [1, 2]}, {"controller": dict}, {"controller": Block}):
        with pytest.raises(cosim.InputError, match="must"):
            cosim.run(**{"scenario": toy} | arguments)
    with pytest.raises(cosim.InputError, match="scenario: the key 'stpo' is not known"):
        cosim.run(toy | {"stpo": 1})


def test_a_dict_that_extends_a_shipped_scenario_plays_a_profile():
    load = pd.Series([40.0, 41.0], [0.0, 1.0], name="P [kW]")
    results = cosim.run({"extends": "grid-power"}, profile=load).results
    assert results["signals.demand"][[0, 1]].tolist() == [40e3, 41e3]


def test_a_class_in_a_notebook_cell():
    cell = (
        "from dataclasses import dataclass\nfrom fmus import Block, Output\n"
        "@dataclass\nclass Tuning:\n    gain: float = 2.5\n"
        "class Mine(Block):\n    level: float = Output('1', 'Out')\n"
        "    def initialise(self):\n        self.level = Tuning().gain\n"
        "    def step(self, duration):\n        self.level *= 2\n"
    )
    result = python(
        "-c",
        f"import cosim, linecache; cell = {cell!r}\n"
        "linecache.cache['<cell>'] = (len(cell), None, cell.splitlines(True), '<cell>')\n"  # as IPython does
        "exec(compile(cell, '<cell>', 'exec'))\n"
        "run = cosim.run({'stop': 2, 'components': {'mine': {'fmu': Mine, 'step': 1}}})\n"
        "print(run.results['mine.level'].tolist())",
    )
    assert result.stdout == "[2.5, 5.0, 10.0]\n", result.stderr


def test_identify_takes_a_frame_and_its_units():
    log = pd.DataFrame({"time": [0, 1], "fuel_flow": [1, 2], "current": [3, 4], "voltage": [5, 6]})
    with pytest.warns(UserWarning, match="slpm was taken"), pytest.raises(cosim.InputError, match="rows"):
        cosim.identify(log, units={"fuel_flow": "slpm"})


def test_numbered_columns_are_not_taken_for_a_row():
    profile = cosim.read_profile(pd.DataFrame([[10, 5], [20, 6]]))
    assert profile.to_dict() == {0: 5, 10: 6}
