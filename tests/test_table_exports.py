"""The forms in which loggers, grid operators and simulation tools export their tables."""

import pytest

from cosim.errors import InputError
from cosim.tables import ReadOptions, read_table

LABVIEW = (
    "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t,\nX_Columns\tNo\n***End_of_Header***\t\n\t\n"
    "Channels\t1\t\nY_Unit_Label\tWatts\t\nX_Dimension\tTime\t\nX0\t0,0E+0\t\nDelta_X\t1800,0\t\n"
    "***End_of_Header***\t\t\nX_Value\tLoad\tComment\n\t8,000\tbegun\n\t6,500\n"
    "\t\nX0\t3,6E+3\t\nDelta_X\t1,0\t\n***End_of_Header***\t\t\nX_Value\tLoad\tComment\n\t7,000\n"
)


@pytest.fixture
def read(tmp_path):
    def read(text, column=None, **options):
        (tmp_path / "export.csv").write_text(text, "utf-8")
        series = read_table(tmp_path / "export.csv", ReadOptions(**options)).select([column])
        read.notes, read.unit = " ".join(series.notes), series.columns[0].unit
        return series.time.tolist(), series.columns[0].values.tolist()

    return read


def at(*times, header="Time,P [W]"):
    return "\n".join([header, *(f"{time},{value}" for time, value in zip(times, [8, 6.5, 7], strict=True))])


def spans(date, dash):
    return [
        f"{date}{a}{dash}{date}{b}" for a, b in [("09:00", "09:30"), ("09:30", "10:00"), ("10:00", "10:30")]
    ]


EXPORTS = {
    "dated intervals": (at(*spans("24.11.2022 ", " - ")), {}),
    "intervals with one date": (at(*(f"24.11.2022 {span}" for span in spans("", " - "))), {}),
    "no year, own column": (at("11/24,23:30", "11/24,24:00", "11/25,00:30", header="Date,Time,P [W]"), {}),
    "two markers": (at("0,", "30,", "60,", header="Time (min),,P [W]\nEnd Comments\n====="), {}),
    "ISO intervals": (at(*spans("2022-11-24T", "/")), {}),
    "no year": (at(" 02/28  23:30:00", " 02/28  24:00:00", " 03/01  00:30:00"), {}),
    "no year, leap day": (at("29.02. 23:30", "01.03. 00:00", "01.03. 00:30"), {}),
    "no year, New Year": (at("12/31 23:30", "12/31 24:00", "01/01 00:30"), {}),
    "hhmm": (at("2330", "0000", "0030"), {}),
    "hhmmss": (at("093000", "100000", "103000"), {}),
    "hhmm without zeros": (at(30, 100, 130), {"time_unit": "hhmm"}),
    "date and hhmm": (
        at("2022-11-24,2330", "2022-11-25,0000", "2022-11-25,0030", header="Date,Time,P [W]"),
        {},
    ),
    "marker": (at(0, 30, 60, header="Rig 2\nTime (min),P [W]\nEnd Comments"), {}),
    "marker through Excel": (at(0, 30, 60, header="Time (min),P [W]\n[Data],"), {}),
    "LabVIEW": (LABVIEW, {}),
    "LabVIEW with times": (LABVIEW.replace("\n\t8", "\n0\t8").replace("\n\t6", "\n1800\t6"), {}),
    "empty notes": ("Time,P [W],NOTES\n0,8,\n1800,6.5,\n3600,7,\n", {}),
    "no time": ("P [W]\n8\n6.5\n7\n", {"time_step": 1800}),
    "long": ("t,tag,P,unit\n0,a,8,W\n0,b,1,V\n1800,a,6.5,W\n1800,b,2,V\n3600,a,7,W\n", {"series": "a"}),
    "long, numbered": ("t,P [W],id\n0,1,1\n0,8,2\n1800,2,1\n1800,6.5,2\n3600,7,2\n", {"series": "id=2"}),
}


@pytest.mark.parametrize("form", EXPORTS)
def test_exports(read, form):
    text, options = EXPORTS[form]
    assert read(text, "P" if "long" in form else None, **options) == ([0, 1800, 3600], [8, 6.5, 7])
    assert read.unit == "W"


@pytest.mark.parametrize(
    "text",
    [
        '#1;"\ndouble load(2,2);";\n0;1.5\n60;2;\n',
        '#1,\n"double load(2,2)",\n0,1.5\n60,2\n',
        "#1;\ndouble load(2;2)\n0;1,5\n60;2\n",
    ],
)
def test_modelica_tables_saved_through_a_spreadsheet(read, text):
    assert read(text) == ([0, 60], [1.5, 2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (at("0100", "0200", "0300"), "time_unit=s or time_unit=hhmm"),
        ("t,P\n0,1\n30,1\n100,1\n130,1\n200,1", "time_unit=hhmm"),
        (at("01/02 23:00", "02/02 00:00", "02/02 01:00"), "dates=day-first or dates=month-first"),
        ("Date,Meter,P\nW1-Mo,10,1\nW1-Tu,20,2\n", "'W1-Tu' is not a time"),
        ("I [A],U [V]\n1,0.9\n2,0.8\n", "it has no time column"),
        ("current,voltage\n1,0.9\n2,0.8\n", "it has no time column"),
        ("time,P\n0,\n1,\n", "no rows with both a time and a value"),
        ("P\n1\n2\n", "it has no time column"),
        (LABVIEW.replace("Delta_X", "Other"), "no time column, and no one Delta_X"),
        ("t,what,P\n0,a,1\n0,b,5\n1,a,2\n2,a,3\n2,b,6\n", "several series.*series=NAME, 'a', 'b'"),
        ("t,site,P\n0,a,1\n1,b,5\n2,a,2\n", "several series"),
        ("t,source,P\n0,a,1\n1,b,5\n2,a,2\n", "several series"),
        ("t,what,P\n0,a,1\n0,b,5\n1,a,2\n", "several series"),
        ("t,sensor,P\n0,a,1\n1,b,5\n2,a,2\n3,b,6\n", "several series"),
        ("t,what,P\n0,a,1\n1,a,2\n0,b,5\n1,b,6\n", "several series"),
        (at("2022-11-24 10:00:00", "2022-11-24 10:01:00", "2022-11-24 10:01:00"), "repeats=mean"),
    ],
)
def test_what_would_be_a_guess_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_label_that_changes_at_a_step_is_no_series(read):
    assert read("t,mode,P\n0,low,1\n5,low,1\n5,high,9\n8,high,9\n") == ([0, 5, 5, 8], [1, 1, 9, 9])
    assert read("t,tag,P,unit\n0,é,1,KW\n1,b,9,V\n5,e\u0301,2,kW\n", series="é") == ([0, 5], [1, 2])
    assert "2 of its 3 rows" in read.notes and read.unit == "kW"
    assert read("t,tag,P\n0,a,1\n5,b,2\n", series="none") == ([0, 5], [1, 2])
    with pytest.raises(InputError, match="no series 'c': it has 'a', 'b'"):
        read("t,tag,P\n0,a,1\n5,b,2\n", series="c")


def test_an_empty_line_does_not_shift_evenly_spaced_rows(read):
    assert read("P\n1\n2\nNaN\n4\n", time_step=2) == ([0, 2, 4, 6], [1, 2, 3, 4])
    with pytest.raises(InputError, match="line 4 has no value"):
        read("P\n1\n2\n\n4\n", time_step=2)


def test_two_rows_in_one_second(read):
    text = "t,P\n08:00:02,1\n08:00:05,2\n08:00:05,5\n08:00:09,7\n"
    assert read(text) == ([0, 3, 7], [1, 3.5, 7]) and "first line 4: the mean" in read.notes
    assert read(text, repeats="last") == ([0, 3, 7], [1, 5, 7])
    assert read(text.replace(",5", ",")) == ([0, 3, 7], [1, 2, 7])


def test_an_empty_row_for_the_hour_that_summer_time_skips(read):
    rows = [
        f"26.03.2023 0{hour}:00 - 26.03.2023 0{hour + 1}:00,{load}"
        for hour, load in [(1, 5), (2, ""), (3, 6)]
    ]
    text = "\n".join(["Time,P", *rows])
    assert read(text, time_zone="Europe/Berlin") == ([0, 3600], [5, 6])
    with pytest.raises(InputError, match="line 3: .* does not exist"):
        read(text.replace("03:00,", "03:00,4"), time_zone="Europe/Berlin")
