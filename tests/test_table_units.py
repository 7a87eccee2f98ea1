"""Units in tables: the whole expression or unknown, and never taken for SI."""

import numpy as np
import pytest
from scipy import constants

from cosim.errors import InputError
from cosim.identification.log_file import Scales, read_log
from cosim.loading.profiles import profile_signal
from cosim.loading.schema import ProfileTable
from cosim.tables import ReadOptions, parse_quantity, read_curve
from cosim.tables.labels import time_unit_in
from tests.support import cli, python

LITRE = constants.atm * 1e-3 / (constants.R * 273.15)  # mol


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table.csv"


def played(path, text, **keys):
    path.write_text(text, "utf-8")
    return profile_signal(ProfileTable(file=path.name, **keys), "W", path.parent)


def under(header):
    return f'time [s],"{header}"\n0,7\n900,3\n1800,5\n'


@pytest.mark.parametrize(
    ("units", "target", "factor"),
    [
        ("slpm|SLPM|NLPM|slm|Nl/min|NL/MIN|ln/min|normal litres per minute|NL min⁻¹", "mol/s", LITRE / 60),
        (
            "sccm|SCCM|Nml/min|NML/MIN|mln/min|Ncm3/min|standard cubic centimeters per minute",
            "mol/s",
            LITRE / 6e4,
        ),
        ("Nm3/h|Nm³/h|NM3/H|Nm^3/hr|normal cubic metres per hour", "mol/s", LITRE / 3.6),
        ("MOL/S|moles per second|mol s-1", "mol/s", 1),
        ("A/cm²|A/CM2|A cm-2|A·cm⁻²|A/cm^2|amperes per square centimetre", "A/m2", 1e4),
        ("mA/cm²|ma/cm2|MA/CM2", "A/m2", 10),
        ("millivolt|MilliVolts|mV|mv", "V", 1e-3),
        ("kilowatt|KW|kJ/s|kWh/h", "W", 1e3),
        ("MW|megawatts|MWh/h", "W", 1e6),
        ("horsepower", "W", constants.hp),
        ("cm2|cm²", "m2", 1e-4),
    ],
)
def test_units_of_a_test_bench(units, target, factor):
    for unit in units.split("|"):
        assert parse_quantity(f"2 {unit}", target) == pytest.approx(2 * factor, rel=1e-5), unit


def test_quantities():
    assert parse_quantity("85 %", "1") == pytest.approx(0.85)
    assert [parse_quantity(text, "W") for text in ("250kW", " 0.25 MW", "2.5e5", 250e3)] == [250e3] * 4
    for text in ("750 °C", "750 degC", "1382 degrees Fahrenheit"):
        assert parse_quantity(text, "K") == pytest.approx(1023.15)
    # Pint by itself takes slpm and VA for powers.
    for text in ("1 slpm", "1 kVA", "1 kvar", "1 mw", "1 hp", "1 kWh", "kW", "2,5 kW", "1e999", "1 9**9**9"):
        with pytest.raises(InputError):
            parse_quantity(text, "W")
    for unit, target in [
        ("MV", "V"),
        ("l/min", "mol/s"),
        ("Sm3/h", "mol/s"),
        ("barg", "Pa"),
        ("decibelmilliwatt", "W"),
    ]:
        with pytest.raises(InputError):
            parse_quantity(f"1 {unit}", target)


@pytest.mark.parametrize(
    "header",
    [
        "需要(万kW)",
        "P (千 kW)",
        "P [0.01 kW]",
        "P in 100 kW",
        "P [kW] x1000",
        "P (10^3 kW)",
        "P kW/10",
        "P_1e3_W",
    ]
    + [
        "P (thousand kW)",
        "Engine (800 kW)",
        "P kW per m2",
        "P_kW_m2",
        "P [blorbsworths]",
        "P (Kilowattjahre)",
    ],
)
def test_part_of_an_expression_is_not_its_unit(path, header):
    with pytest.raises(InputError, match="cannot be converted to W.*--read unit=UNIT"):
        played(path, under(header))
    assert played(path, under(header), unit="10 kW").values == [70e3, 30e3, 50e3]


@pytest.mark.parametrize(
    "header", ["Engine 800 kW load pct", "75 kW genset output", "Main Meter", "Load A/C"]
)
def test_a_name_is_no_unit(path, header):
    signal = played(path, under(header))
    assert signal.values == [7, 3, 5] and "no unit, and were read as W" in signal.notes[0]


@pytest.mark.parametrize(
    "header",
    ["Pump 2 kW", "Meter 10 kW", "Load 2020 kW", "L1 kW", "Load (NL) kW", "P (kW, 15 min mean)", "P_kW_el"]
    + ["Engine 800 kW load [kW]", "負荷kW"],
)
def test_a_unit_among_other_words(path, header):
    assert played(path, under(header)).values == [7e3, 3e3, 5e3]


def test_only_a_row_of_units_gives_unknown_ones(path):
    with pytest.raises(InputError, match="'blorbs' cannot be converted"):
        played(path, "time,Load\ns,blorbs\n0,1\n1,2\n")
    assert played(path, "Site,North\nhour,Load\n0,1\n1,2\n").times == [0, 3600]


def test_a_formula_is_no_time_unit():
    labels = {"time_H2": None, "TimeH2O": None, "time_H2_min": "min", "t [ms] day 1": "ms", "t [1/s]": None}
    assert {label: time_unit_in([label]) for label in labels} == labels


def test_energy_per_interval_is_conserved(path):
    signal = played(path, under("E [kWh]"))
    assert signal.times == [0, 900, 1800, 2700] and "mean power" in signal.notes[0]
    assert sum(signal.at(time + 0.5) for time in range(2700)) == pytest.approx(15 * 3.6e6)
    assert played(path, under("E [kWh]"), unit="kW", factor=4).values == [28e3, 12e3, 20e3]
    assert played(path, under("E [kWh]"), scale_to=[0, 4]).values == [4, 0, 2]


@pytest.mark.parametrize(
    ("rows", "keys", "times", "kilowatts"),
    [
        ("0,100\n1,104\n3,110", {"energy": "meter"}, [0, 1, 3], [4, 3, 3]),
        ("0,6\n1,4\n3,2", {"energy": "until-next"}, [0, 1, 3, 5], [6, 2, 1, 1]),
        ("0,6\n1,4\n3,2", {"energy": "since-last"}, [0, 1, 2, 4], [6, 4, 1, 1]),
        ("0,6\n1,4\n3,2", {"interval": 3600}, [0, 1, 3, 4], [6, 4, 2, 2]),
    ],
)
def test_energy_that_is_ambiguous_names_its_option(path, rows, keys, times, kilowatts):
    with pytest.raises(InputError, match=f"{next(iter(keys))}="):
        played(path, f"t [h],E [kWh]\n{rows}")
    signal = played(path, f"t [h],E [kWh]\n{rows}", **keys)
    assert signal.times == [3600 * time for time in times]
    assert signal.values == pytest.approx(1e3 * np.array(kilowatts))


def test_a_column_of_units(path):
    text = "t [h],USAGE,UNITS,COST\n0,6,Wh,0.2\n0.5,4,Wh,0.1\n"
    assert played(path, text, column="USAGE").values == pytest.approx([12, 8, 8])
    assert played(path, text, column="COST").values == [0.2, 0.1]
    with pytest.raises(InputError, match="'kW or Wh' cannot be converted"):
        played(path, text.replace("USAGE", "USAGE [kW]"), column="USAGE")
    with pytest.raises(InputError, match="line 3: the unit changes from 'Wh' to 'kWh'"):
        played(path, text.replace("4,Wh", "4,kWh"), column="USAGE")


def test_a_log_is_told_its_units(path):
    def log(row, options=None, **scales):
        path.write_text(f"time,fuel_flow,current,voltage\n{row}\n0,60,2,700\n1,30,3,650\n", "utf-8")
        read, notes = read_log(path, {}, options or ReadOptions(), Scales(**scales))
        return [column[0] for column in read[1:]], " ".join(notes)

    values, notes = log("s,NLPM,A/cm²,millivolt", cell_area="50cm2")
    assert values == pytest.approx([LITRE, 100, 0.7], rel=1e-5) and "at 0 °C and 1 atm" in notes
    values, notes = log("s,slpm,A,V", ReadOptions(normal_temperature=298.15))
    assert values[0] == pytest.approx(LITRE * 273.15 / 298.15, rel=1e-5) and "at 25 °C" in notes
    values, notes = log("s,turns,-,V", units={"fuel_flow": "0.1 mol/min"}, factors={"current": -2})
    assert values == pytest.approx([0.1, -4, 700]) and notes.count("no unit") == 1
    for units, cure in [("s,turns,A,V", "--unit fuel_flow=UNIT"), ("s,mol/s,mA/cm2,V", "--cell-area")]:
        with pytest.raises(InputError, match=cure):
            log(units)


def test_the_commands_take_units_and_factors(path):
    path.write_text("t [s],fuel_flow,current,voltage\n0,1,2,3\n1,2,3,4\n")
    result = cli("profile", path, "--column", "2", "--read", "unit=kW", "--read", "factor=10")
    assert result.stdout == "time,value\n0,10\n1,20\n" and "10 to 20 kW" in result.stderr
    result = cli("identify", path, "--unit", "fuel-flow=sccm", "--factor", "current=2", cwd=path.parent)
    assert "sccm was taken at 0 °C" in result.stderr and result.stderr.count("no unit") == 2


def test_a_prefix_alone_does_not_load_pint(path):
    path.write_text(under("P [kW]"))
    read = f"read_table({str(path)!r}).select([2]).columns[0].in_unit('W')[0]"
    result = python("-c", f"import sys; from cosim.tables import *; print({read}, 'pint' in sys.modules)")
    assert result.stdout == "7000.0 False\n"


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("0, 1.05\n0.5, 0.8\n0.25, 0.9\n", {"current_unit": "A/cm2"}),
        ("j,V\n0,1.05\n0.5,0.8\n0.4,\n0.25,0.9\n,\n,\n", {"current_unit": "A/cm²"}),
        ("Cell 4\n\nU (mV);T (°C);i (mA/cm²)\n1050;750,5;0\n800;751;500\n900;750;250\n", {}),
        ("time,voltage,current\n0,1.05,0\n9,0.8,40\n20,0.9,20\n", {}),
        (",a,b\n0,0,1.05\n1,40,0.8\n2,20,0.9\n", {}),
        ("a,b,c\n1050,7,0\n800,7,40\n900,7,20\n", {"current": "c", "voltage": 1, "voltage_unit": "mV"}),
    ],
)
def test_polarisation_curves(path, text, keys):
    path.write_text(text, "utf-8")
    curve = read_curve(path, cell_area=0.008, **keys)
    assert curve.current == pytest.approx([0, 40, 20]) and curve.voltage == pytest.approx([1.05, 0.8, 0.9])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("j,V\n0,1\n1,0.7\n", "give current_unit"),
        ("j [A/cm2],V\n0,1\n1,0.7\n", "needs a cell area"),
        ("t,V\n0,1\n1,0.7\n", "'t' is a time"),
        ("V\n1\n0.7\n", "needs a column of currents"),
        ("I [A],U1 [V],U2 [V]\n0,1,1\n1,0.7,0.6\n", "several columns may be the voltage"),
        ("I,V\n0,1\noops,0.8\n2,0.7\n", "line 3: 'oops' is not a number"),
        ("I,V\n0,1\n1,0.8\n2x?,0.7\n", "line 4: '2x\\?' is not a number"),
    ],
)
def test_curves_that_are_refused(path, text, message):
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        read_curve(path)


@pytest.mark.parametrize(
    "header",
    ["P [kW] (x0.5)", "P (kW x 2)", "P [kW·10]", "P (kW; 0.1)", "P [kW] scale 0.01", "Load % kW", "P (Mg/s)"],
)
def test_any_factor_beside_a_unit_makes_it_unknown(path, header):
    with pytest.raises(InputError, match="cannot be converted to W"):
        played(path, under(header))


@pytest.mark.parametrize(
    "header", ["LoadkW", "loadKW", "P_kWel", "Half-hourly load (kW)", "Terminal X1 [kW]", "P (kW, 2019)"]
)
def test_a_unit_beside_words_that_are_no_factor(path, header):
    assert played(path, under(header)).values == [7e3, 3e3, 5e3]


def test_a_capital_m_is_not_taken_for_milli():
    assert parse_quantity("1 ML/MIN", "l/min") == pytest.approx(1e-3)
    with pytest.raises(InputError):
        parse_quantity("1 Mg", "kg")


def test_a_name_is_no_time_unit():
    labels = dict.fromkeys(["Time stack D", "Time_H_test", "Time since day start", "Test time 2nd day"])
    labels |= {"Time_H": "h", "TIME_H_TOTAL": "h", "hours since day 1": "h", "Time stack D [min]": "min"}
    assert {label: time_unit_in([label]) for label in labels} == labels


@pytest.mark.parametrize(
    ("header", "unit", "step"),
    [("t (0.1 s)", "0.1 s", 0.1), ("half hour", "30min", 1800), ("t (sec x 60)", "min", 60)],
)
def test_the_time_can_be_told_a_factor(path, header, unit, step):
    text = f"{header},P [W]\n3,1\n4,2\n"
    with pytest.raises(InputError, match="time_unit=15min"):
        played(path, text)
    assert played(path, text, time_unit=unit).times == [0, step]
    for wrong in ("0 s", "weeks", "-1 h"):
        with pytest.raises(InputError, match="not allowed: give ns"):
            ReadOptions.parse([f"time_unit={wrong}"])
