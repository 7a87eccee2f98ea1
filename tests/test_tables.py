"""The table reader: files as people save them give the numbers that were put in, or a message."""

import datetime as dt

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim.errors import InputError
from cosim.input_sizes import MAX_TABLE_BYTES, MAX_TABLE_ROWS
from cosim.tables import ReadOptions, read_table
from cosim.tables.labels import time_unit_in, unit_in

TIMES, VALUES = [0, 900, 1800], [1234.5, 987.0, -2.25]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "load.csv"

    def read(content, column=None, **options):
        if isinstance(content, openpyxl.Workbook):
            content.save(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, ReadOptions(**options)).select([column])

    return read


def numbers(series):
    return series.time.tolist(), series.columns[0].values.tolist()


def stamped(*times, header="when,P"):
    return "\n".join([header, *(f'"{time}",{value}' for time, value in zip(times, VALUES, strict=True))])


CLEAN = "time,power\n0,1234.5\n900,987\n1800,-2.25\n"
FORMS = {
    "clean": CLEAN,
    "no header": CLEAN.partition("\n")[2],
    "mark and CRLF": "\ufeff" + CLEAN.replace("\n", "\r\n") + "\x1a",
    "CR": CLEAN.replace("\n", "\r"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without mark": CLEAN.encode("utf-16-be"),
    "cp1252": "Zeit;Wärme\n0;1\xa0234,5\n900;987\n1800;-2,25".encode("cp1252"),
    "thousands points": "t;P\n0;1.234,5\n900;987\n1.800;-2,25",
    "thousands commas": 't,P\n0,"1,234.5"\n900,987\n"1,800",(2.25)',
    "Swiss": "t;P\n0;1'234.5\n900;987\n1'800;\u22122.25",
    "quoted decimal commas": 't,P\n0,"1234,5"\n900,987\n1800,"-2,25"',
    "separator hint": "sep=|\n" + CLEAN.replace(",", "|"),
    "spaces": "  time (s)   P [W]\n   0  1234.5\n 900   987\n1800  -2.25D0",
    "spaces after commas": "Two words\n" + CLEAN.replace(",", ", "),
    "numpy": "# made by savetxt\n# time power\n0.0e+00 1.2345e+03\n9.0e+02 9.87e+02\n1.8e+03 -2.25e+00",
    "title and footer": "Plant 7, block 2, 2024\nSerial,4711\n\n" + CLEAN + ",\nTotal,2219.25\n",
    "dated title": "2024-01-05\n" + stamped("2024-01-05 10:00", "2024-01-05 10:15", "2024-01-05 10:30"),
    "units row": "time,power\nmin,1\n0,1234.5\n15,987\n30,-2.25",
    "header twice": "time,power\n0,1234.5\n\ntime,power\n900,987\n# a note\n1800,-2.25",
    "year as name": CLEAN.replace("power", "2023"),
    "pandas index": ",time,P\n0,0,1234.5\n1,900,987\n2,1800,-2.25",
    "time last": "P,note,time_h\n1234.5,a;b,0\n987,c;d,0.25\n-2.25,e;f,0.5",
    "newest first": "t,P\n1800,-2.25\n900,987\n0,1234.5",
    "repeated row": "t,P\n0,1234.5\n900,987\n900,987\n1800,-2.25",
    "units in cells": "t,P\n0 min,1234.5 kW\n15 min,987 kW\n30 min,-2.25 kW",
    "Unix": stamped(1700000000, 1700000900, 1700001800),
    "Unix ms": stamped(1700000000123, 1700000900123, 1700001800123),
    "serial days": stamped(45000.5, 45000.5104166667, 45000.5208333333),
    "compact": stamped(202312312345, 202401010000, 202401010015),
    "offsets": stamped("2023-10-29T02:45:00+02:00", "2023-10-29T02:00:00+01:00", "2023-10-29T01:15:00Z"),
    "dotted": stamped("01.02.2023 23:45", "01.02.2023 24:00", "02.02.2023 00:15"),
    "US": stamped("1/31/23 11:45 PM", "2/1/23 12:00 AM", "2/1/23 12:15 AM"),
    "one day either way": stamped("01/02/2023 10:00", "01/02/2023 10:15", "01/02/2023 10:30"),
    "month names": stamped("28-Feb-2023 23:45:00", "01-Mar-2023 00:00:00", "01-Mar-2023 00:15:00"),
    "weekdays": stamped("Tue, Feb 28, 2023 23:45", "Wed, Mar 1, 2023 0:00", "Wed, Mar 1, 2023 0:15"),
    "wrapping clock": stamped("23:45", "00:00", "00:15"),
    "wrapping clock, newest first": "t,P\n00:15,-2.25\n00:00,987\n23:45,1234.5",
    "long duration": stamped("47:45:00", "48:00:00", "48:15:00"),
    "date and clock": "Date;Time;P\n31.12.2023;23:45;1234,5\n01.01.2024;00:00;987\n01.01.2024;00:15;-2,25",
    "spaced stamps": "2024-01-05 10:00:00 1234.5\n2024-01-05 10:15:00 987\n2024-01-05 10:30:00 -2.25",
    "Modelica": "#1\ndouble tab(3,2) # load\n0, 1234.5;\n# note\n900\n  987\n1800\t-2.25\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_give_the_clean_result(read, form):
    assert numbers(read(FORMS[form])) == (TIMES, VALUES)


@pytest.mark.parametrize(
    ("content", "settled", "times", "values"),
    [
        ("t,P\n01/02/2023,1\n02/02/2023,2", {"dates": "day-first"}, [0, 86400], [1, 2]),
        ("t,P\n01/02/2023,1\n02/02/2023,2", {"dates": "month-first"}, [0, 31 * 86400], [1, 2]),
        ("t;P\n0;1.234\n1;987", {"decimal": "comma"}, [0, 1], [1234, 987]),
        ('t,P\n0,"1,234"\n1,987', {"decimal": "point"}, [0, 1], [1234, 987]),
        ("t,P\n45000,1\n45001,2", {"time_unit": "d"}, [0, 86400], [1, 2]),
        ("t,P\n24:30,1\n25:00,2", {"time_unit": "min"}, [0, 30], [1, 2]),
        ("time (15 min),P\n0,1\n1,2", {"time_unit": "h"}, [0, 3600], [1, 2]),
        ("a,b,time\n0,5,3\n1,6,3\n2,7,3", {"time_column": "a", "column": "b"}, [0, 1, 2], [5, 6, 7]),
        ("t,a,b\n0,1,2\n1,3,4", {"column": 3}, [0, 1], [2, 4]),
        ("#1\ndouble a(2,2)\n0 1\n1 2\ndouble b(2,2)\n0 3\n5 4", {"sheet": "b"}, [0, 5], [3, 4]),
        (
            "t,P\n2023-10-29 01:00,1\n2023-10-29 02:00,2\n2023-10-29 02:00,3\n2023-10-29 03:00,4",
            {"time_zone": "Europe/Berlin"},
            [0, 3600, 7200, 10800],
            [1, 2, 3, 4],
        ),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(read, content, settled, times, values):
    with pytest.raises(InputError, match=f"--(read )?{next(iter(settled))}"):
        read(content, settled.get("column") if len(settled) > 1 else None)
    assert numbers(read(content, **settled)) == (times, values)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        ("time,power\n", "no rows with a time and a value"),
        ("time,power\n0,1\n", "fewer than two rows"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "neither text nor a workbook"),
        (b"PK\3\4 cut short", "not a workbook that can be read"),
        ("t,P\n0,1\n1,about 2\n2,3", "line 3: 'about 2' is not a number"),
        ("t,P\n0,ERR\n1,2\n2,3", "line 2: 'ERR' is not a number"),
        ("t,P\n0,1\n1,inf\n2,3", "line 3: 'inf' is not a number"),
        ("t,P\n0,1\n1,1e999\n2,3", "line 3: '1e999' is too large"),
        ("t,P\nn/a,1\n1,2\n2,3", "line 2: 'n/a' is not a time"),
        ("t,P\n,1\n1,2\n2,3", "line 2 has no time"),
        ("t,P\n0,1\n#REF!,2\n2,3", "line 3: '#REF!' is not a time"),
        ("t,P\n0,1,5\n1,2,5", "line 2 has 3 cells where 2 are expected"),
        ("t,P\n0,950\n1,1,050\n2,990", "line 3 has 3 cells where 2 are expected"),
        ("t P\n0 1\n1\n2 3\n3 4", "line 3 has 1 cells"),
        ("t;P\n0;1,5\n1;2.5", "line 3: '2.5' is not a number with a decimal comma"),
        ("t,P\n0,900 W\n1,1.1 kW", "line 3: '1.1 kW' does not have the unit"),
        ('t,P,note\n0,1,"open\n1,2,b\n2,3,c"\n3,4,d', "line 2: a quote is opened and not closed"),
        ("t,P\n0,1\n2,2\n1,3\n3,4", "line 4: the time '1' does not come after '2'"),
        ("t,P\n0,1\n0,7\n1,2\n1,8", "line 3: .*a time of its own"),
        ("t,P\n12:30,1\n12:45,2\n01:00,3\n01:15,4", "line 4: the time '01:00' does not come after"),
        (stamped("2024-01-05 10:00", "2024-01-05 10:00", "2024-01-05 10:01"), "a time of its own"),
        (stamped("2023-02-27", "2023-02-28", "2023-02-29"), "line 4: '2023-02-29' is not a date"),
        (stamped("13/01/2023", "01/14/2023", "15/01/2023"), "is not a date in the same order"),
        (stamped("2024-01-05 10:00Z", "2024-01-05 11:00", "2024-01-05 12:00"), "only some of the times"),
        ("#1\ndouble tab(3,2)\n0 1\n1 2\n", "declares 3 rows, but has 2"),
        ("#1\ndouble tab(3,2)\n0 1 2\n1 2 3\n", "more than the 2 columns declared"),
    ],
)
def test_damage_is_refused_with_its_place(read, content, message):
    with pytest.raises(InputError, match=f"load.csv: .*{message}"):
        read(content)


def test_gaps_are_filled_and_said(read):
    series = read("t,P\n0,\n10,2\n20,n/a\n50,10\n60,-999\n70,20\n80,\n")
    assert numbers(series) == ([0, 10, 20, 50, 60, 70], [2, 2, 4, 10, 15, 20])
    assert series.columns[0].filled.tolist() == [True, False, True, False, True, False]
    notes = "\n".join(series.notes)
    for said in ("3 missing value(s)", "-999", "from line 8, have no value", "longest 30 s", "as seconds"):
        assert said in notes


def test_a_file_that_says_everything_needs_no_note(read):
    assert read("time (s),P (kW)\n0,1.5\n1,2\n").notes == []


def test_a_date_beside_an_hour_number(read):
    series = read("Date,Hour,P\n2024-01-05,23,1\n2024-01-05,24,2\n2024-01-06,1,3")
    assert numbers(series) == ([0, 3600, 7200], [1, 2, 3])


def test_several_columns_by_name_and_number_in_si_units(tmp_path):
    path = tmp_path / "test.tsv"
    path.write_text(
        "\tStack\tStack\tGas\nt\tU [mV]\tT [°C]\tH2 in NL/min\n0\t700\t800\t22.414\n1.5\t650\t801\t0\n",
        "utf-8",
    )
    table = read_table(path)
    assert table.names == ["Stack U [mV]", "Stack T [°C]", "Gas H2 in NL/min"]
    voltage, temperature, flow = table.select(["u", 3, "Gas"]).columns
    assert voltage.in_unit("V") == pytest.approx([0.7, 0.65])
    assert temperature.in_unit("K") == pytest.approx([1073.15, 1074.15])
    assert flow.in_unit("mol/s") == pytest.approx([1 / 60, 0])
    for column, message in [("Stack", "several columns"), (1, "is the time"), ("Gass", "no column 'Gass'")]:
        with pytest.raises(InputError, match=message):
            table.select([column])
    with pytest.raises(InputError, match="'mV' cannot be converted to W"):
        voltage.in_unit("W")


@pytest.mark.parametrize(
    ("label", "unit"),
    [
        ("P [kW]", "kW"),
        ("load_kw", "kW"),
        ("power in W", "W"),
        ("P/MW", "MW"),
        ("MW", "MW"),
        ("KW total", "kW"),
    ]
    + [("flow mol/s", "mol/s"), ("E (kWh)", "kWh"), ("P (hp)", "hp"), ("Phase A", ""), ("stack.power", "")],
)
def test_units_in_headers(label, unit):
    assert unit_in([label]) == unit


def test_time_units_in_headers():
    labels = {"t/ms": "ms", "TimeMin": "min", "hour_of_day": "h", "time of day": None, "15min slot": None}
    assert {label: time_unit_in([label]) for label in labels} == labels


def workbook(times, corner=(1, 1)):
    book = openpyxl.Workbook()
    for row, cells in enumerate([("time", "P [kW]"), *zip(times, VALUES, strict=True)]):
        for column, value in enumerate(cells):
            book.active.cell(corner[0] + row, corner[1] + column, value)
    return book


@pytest.mark.parametrize(
    "times",
    [
        TIMES,
        [dt.datetime(2024, 1, 5, 23, 45) + dt.timedelta(seconds=time) for time in TIMES],
        [dt.time(23, 45), dt.time(0, 0), dt.time(0, 15)],
        [dt.timedelta(seconds=85500 + time) for time in TIMES],
    ],
)
def test_workbooks(read, times):
    series = read(workbook(times, corner=(3, 2)), 2)
    assert (*numbers(series), series.columns[0].unit) == (TIMES, VALUES, "kW")


def test_a_workbook_clock_that_runs_past_midnight(read):
    book = workbook([(85500 + time) / 86400 for time in TIMES])
    for cell in book.active["A"]:
        cell.number_format = "hh:mm"
    assert numbers(read(book)) == (TIMES, VALUES)


def test_sheets(read):
    book = workbook(TIMES, corner=(3, 2))
    book.create_sheet("Read me", 0).append(["Measured in May"])
    assert numbers(read(book)) == (TIMES, VALUES)
    book["Sheet"]["C5"] = "broken"
    with pytest.raises(InputError, match="line 5: 'broken'"):
        read(book)
    other = book.create_sheet("June")
    other.append([0, 1.234])
    other.append([1, 5.678])
    with pytest.raises(InputError, match="--read sheet=NAME"):
        read(book)
    assert numbers(read(book, sheet="June")) == ([0, 1], [1.234, 5.678])


def test_size_limits(read, tmp_path):
    with pytest.raises(InputError, match="3,000,000 are allowed"):
        read("0,1\n" * (MAX_TABLE_ROWS + 1))
    book = workbook(TIMES)
    book.active["XFD1048576"] = 1
    with pytest.raises(InputError, match="a sheet spans 17,179,869,184 cells"):
        read(book)
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(MAX_TABLE_BYTES + 1)
    with pytest.raises(InputError, match="larger than the 250 MB allowed"):
        read_table(tmp_path / "large.csv")


@given(
    values=st.lists(st.integers(-(10**9), 10**9), min_size=2, max_size=8),
    step=st.integers(1, 10**6),
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), (" ", ",")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
    style=st.sampled_from(["%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M:%S", "%d %b %Y %I:%M:%S %p"]),
    above=st.sampled_from(["", "Zeit{}Größe\n", "Title\n\nZeit{0}Größe\n{0}kW\n"]),
)
def test_any_mixture_of_forms_reads_back(read, values, step, separator, marks, encoding, style, above):
    rows = []
    for index, value in enumerate(values):
        number = f"{value / 100:,.2f}".translate({ord(","): marks[0], ord("."): marks[1]})
        time = dt.datetime(2023, 12, 30, 23) + dt.timedelta(seconds=index * step)
        rows.append(time.strftime(style) + separator + (f'"{number}"' if separator in number else number))
    series = read((above.format(separator) + "\n".join(rows)).encode(encoding))
    assert numbers(series) == ([step * index for index in range(len(values))], [v / 100 for v in values])


@given(st.sampled_from(list(FORMS.values())), st.integers(0, 80), st.binary(max_size=3), st.integers(0, 3))
def test_any_damage_gives_a_table_or_a_message(read, content, place, inserted, removed):
    raw = content if isinstance(content, bytes) else content.encode()
    try:
        times, values = numbers(read(raw[:place] + inserted + raw[place + removed :]))
    except InputError as error:
        assert "load.csv: " in str(error)
    else:
        assert times == sorted(times) and times[0] == 0 and all(abs(value) < 1e300 for value in values)


@pytest.mark.parametrize("date", ["", "2024-01-31 "])
def test_the_end_of_an_interval_is_no_time_zone(read, date):
    series = read(stamped(f"{date}23:15-23:30", f"{date}23:30-23:45", f"{date}23:45-00:00"))
    assert numbers(series) == (TIMES, VALUES)
    assert "read as intervals" in " ".join(series.notes)


def test_our_own_results_are_in_seconds(read):
    assert read("time,stack.power,stack.status\n0,5,0\n1,6,0\n", "stack.power").notes == []
