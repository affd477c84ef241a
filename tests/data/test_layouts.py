"""Files laid out as loggers and people write them. Each holds the same three readings, a minute apart."""

import numpy as np
import pytest

from analysis.data import read_table
from analysis.errors import InputError

LVM = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDecimal_Separator\t,\nX_Columns\t{columns}\n"
    "Date\t2024/03/12\nTime\t09:00:00,5\n***End_of_Header***\t\n\t\n"
)
SEGMENT = (
    "Channels\t2\t\t\nSamples\t2\t2\t\nDate\t2024/03/12\t2024/03/12\t\nTime\t{time}\t{time}\t\n"
    "Y_Unit_Label\tDeg C\tVolts\t\nX_Dimension\tTime\tTime\t\nX0\t{x0}\t{x0}\t\nDelta_X\t6,0E+1\t6,0E+1\t\n"
    "***End_of_Header***\t\t\t\nX_Value\tT\tU\tComment\n"
)


def segments(columns, first, second, x0="0,0E+0"):
    return (
        LVM.format(columns=columns)
        + SEGMENT.format(time="09:00:00,5", x0="0,0E+0")
        + first
        + "\t\n"
        + SEGMENT.format(time="09:02:00,5", x0=x0)
        + second
    )


WITH_UNIT = {
    "brackets": "t [s],T [°C]\n0,20.5\n60,21.25\n120,23\n",
    "round brackets": "Time(min);T(deg C)\n0;20,5\n1;21,25\n2;23\n",
    "slash": "t/min\tT/°C\n0\t20.5\n1\t21.25\n2\t23\n",
    "suffixes": "time_h,T_degC\n0,20.5\n0.016666666666666666,21.25\n0.03333333333333333,23\n",
    "words": "Zeit in min;T in °C\n0;20,5\n1;21,25\n2;23\n",
    "m for minutes": "Elapsed (m),T °C\n0,20.5\n1,21.25\n2,23\n",
    "units row": "time,T\nmin,°C\n0,20.5\n1,21.25\n2,23\n",
    "units row after a gap": "Oven trial\n\ntime,T\n(min),(C)\n\n0,20.5\n1,21.25\n2,23\n",
    "units in cells": "time,T\n0 min,20.5 °C\n1 min,21.25 °C\n2 min,23 °C\n",
    "units in cells differ": "time [s],T [°C]\n0,20.5\n1 min,70.25°F\n120,23\n",
    "unit column before": "Part Number: X1\nRate: 1 minute(s)\n\nDate/Time,Unit,T\n"
    "23/07/20 11:59:00 PM,C,20.5\n24/07/20 12:00:00 AM,C,21.25\n24/07/20 12:01:00 AM,C,23\n".replace(
        "Value", "T"
    ),
    "unit column after": "Place\tDate\tTime\tU\tUnit\tT\tUnit\n"
    "0\t09.09.2023\t12:30:27\t4,1\t ACV\t20,5\tDEGREE C\n"
    "0\t09.09.2023\t12:31:27\t4,2\t ACV\t21,25\tDEGREE C\n0\t09.09.2023\t12:32:27\t4\t ACV\t23\tDEGREE C\n",
    "four header rows": '"TOA5","Oven","CR1000","1234","CR1000.Std.32","CPU:oven.CR1","5678","Min"\n'
    '"TIMESTAMP","RECORD","T","RH"\n"TS","RN","Deg C","%"\n"","","Avg","Smp"\n'
    '"2024-03-12 23:59:00",0,20.5,"NAN"\n"2024-03-12 24:00:00",1,21.25,40\n"2024-03-13 00:01:00",2,23,41\n',
    "settings that look like readings": "Model,GL\nAMP settings\nCH,Signal name,Input,Range,Filter,Span,\n"
    + "".join(f'CH{n}," CH{n}",TEMP,TC_K,5,70.0,20.0,degC\n' for n in range(1, 11))
    + "Data\nNo.,Date&Time,ms,T,CH2,Alarm\nNO.,Time,ms,degC,degC,A1234\n"
    "1,2024/03/12 10:00:00,500,+ 20.5,BURNOUT,LLLL\n"
    "2,2024/03/12 10:01:00,500,+ 21.25,+++++++,LLLL\n3,2024/03/12 10:02:00,500,+ 23.0,+ 1.0,LLLL\n",
    "scanner": "Name:,Run 7\nChannel,Name,Function,Range\n101,T,Temp (Type K),None\n"
    "Scan,Time,101 <T> (C),Alarm 101\n1,3/14/2024 10:00:00:031,20.5,0\n2,3/14/2024 10:01:00:031,21.25,0\n"
    "3,3/14/2024 10:02:00:031,+2.30000000E+01,0\n",
    "serial numbers in the header": '"Plot Title: a"\n'
    '"#","Date Time, GMT-05:00","T, °C (LGR S/N: 1, SEN S/N: 2)"\n'
    "1,03/14/24 10:00:00 AM,20.5\n2,03/14/24 10:01:00 AM,21.25\n3,03/14/24 10:02:00 AM,23\n",
    "notes table above": "Log Notes:\nDate and Time;Note\n19.03.2024 16:04:59;Started\n"
    "19.03.2024 16:05:00;Battery\n\n"
    "Record Count;3\n\n;;Sensor: a   ;\n;Elapsed Time;SN#: 1  ;\nDate and Time;Seconds  ;T (C)   ;\n"
    "19.03.2024 16:05:22;   0.000;  20.500;\n19.03.2024 16:06:22;  60.000;  21.250;\n"
    "19.03.2024 16:07:22; 120.000;  23.000;\n",
    "marked rows": "DEVICE   : F 1\n Wall    :   6,5 mm\n\\DATA\n\\*\tDATE_TIME\tT\tGAIN\t\n"
    "\\#\t\t[°C]\t[dB]\t\n"
    "A\t09.09.2023 12:25:25\t20,50\t85\t\nA\t09.09.2023 12:26:25\t21,25\t85\t\n"
    "A\t09.09.2023 12:27:25\t23,00\t85\t\n"
    "\\END\n",
    "labelled rows above": "Ch,,,CH001,CH002\nTag,,,T,U\nUnit,,,°C,V\nDate,Time,sec,,\n"
    "2024/03/12,10:00:00,0.000,20.5,1\n2024/03/12,10:01:00,0.000,21.25,1\n2024/03/12,10:02:00,0.000,23,1\n",
    "unit over a group": ",Temperature (°C),\ntime,U,T\n0,1,20.5\n60,1,21.25\n120,1,23\n",
    "spaces with units": "Date Time  T (deg C)  U [V]\n2024-03-12 10:00:00  20.5  1\n"
    "2024-03-12 10:01:00  21.25  1\n"
    "2024-03-12 10:02:00  23  1\n",
    "one reading a row": "Timestamp,Tag,Value,Unit\n10:00:00,T,20.5,°C\n10:00:00,U,1,V\n10:01:00,T,21.25,°C\n"
    "10:02:00,T,23,°C\n",
    "aligned columns": "  Time   Air temp      T\n   (s)       (°C)   (°C)\n     0        1.0   20.5\n"
    "    60        1.0  21.25\n   120        1.0     23\n",
    "one name over two columns": "Date/Time,Unit,T\n20/07/23,19:01:00,C,20.5\n20/07/23,19:02:00,C,21.25\n"
    "20/07/23,19:03:00,C,23\n",
    "status before the number": "Time\tT\n10:00:00\tS S 20.5 °C\n10:01:00\tS D 21.25 °C\n"
    "10:02:00\tN + 23 °C\n",
    "segments with times": segments("One", "0,0\t20,500\t1,0\n60,0\t21,250\t1,0\n", "120,0\t23,000\t1,0\n"),
    "segments by X0": segments("No", "\t20,500\t1,0\n\t21,250\t1,0\n", "\t23,000\t1,0\n", "1,2E+2"),
    "segments by clock": segments("No", "\t20,500\t1,0\n\t21,250\t1,0\n", "\t23,000\t1,0\n"),
    "interval in the settings": "Sample interval: 1 min\nT (°C),U\n20.5,1\n21.25,1\n23,1\n",
}
WITHOUT_UNIT = {
    "clean": "t,T\n0,20.5\n60,21.25\n120,23",
    "bars": "| t | T |\n|---|---|\n| 0 | 20.5 |\n| 60 | 21.25 |\n| 120 | 23 |\n",
    "spaces": "# t   T\n  0   20.5\n 60   21.25\n120   23\n",
    "spaces and decimal commas": "t T\n0 20,5\n60 21,25\n120 23\n",
    "row numbers without a name": '"time" "T"\n"1" 0 20.5\n"2" 60 21.25\n"3" 120 23\n',
    "index column": ",time,T\n0,0,20.5\n1,60,21.25\n2,120,23\n",
    "quoted decimal commas": 't,T\n0,"20,5"\n60,"21,25"\n120,23\n',
    "each line quoted": '"t,T"\n"0,20.5"\n"60,21.25"\n"120,23"\n',
    "declared separator": "sep=:\nt:T\n0:20.5\n60:21.25\n120:23\n",
    "formulas that keep text": 't,T\n="0",="20.5"\n="60",="21.25"\n="120",="23"\n',
    "comments": "# a, b\nt,T\n0,20.5\n# door opened, 3\n\n,\n60,21.25\nNote,door shut\n120,23\nMean,21.6\n",
    "commented-out row": "n,t,T\n1,0,20.5\n#2,30,99\n3,60,21.25\n4,120,23\n",
    "total beside a label": "note,t,T\na,0,20.5\nb,60,21.25\nc,120,23\nTotal,180,64.75\n",
    "header again": "t,T\n0,20.5\nt,T\n60,21.25\n120,23\n",
    "comments hold the separator": "t,T,note\n0,20.5,cold, 2 cans\n60,21.25,\n120,23,\n",
    "a cell of two lines": 't,note,T\n0,"door\nopened",20.5\n60,,21.25\n120,,23\n',
    "ditto marks": 't,T,note\n0,20.5,"\n60,21.25,"\n120,23,2" probe\n',
    "newest first": "Time,T\n00:01:00,23\n00:00:00,21.25\n23:59:00,20.5\n",
    "clock then date": "Time\tDate\tT\n23:59:00\t31.12.2023\t20.5\n00:00:00\t01.01.2024\t21.25\n"
    "00:01:00\t01.01.2024\t23\n",
    "date written once": "Date,Time,T\n2024-03-12,23:59,20.5\n,00:00,21.25\n,00:01,23\n",
    "dotted clock": "Date;Time;T\n13.03.2024;10.11.12;20,5\n13.03.2024;10.12.12;21,25\n"
    "13.03.2024;10.13.12;23\n",
    "packed clock": "Date,Time,T\n2024-03-12,095900,20.5\n2024-03-12,100000,21.25\n2024-03-12,100100,23\n",
    "day number and fraction": "Date,Time,T\n45363,0.99930556,20.5\n45364,0,21.25\n45364,0.00069444,23\n",
    "calendar columns": "Year,Month,Day,Hour,Minute,T\n2024,2,29,23,59,20.5\n2024,3,1,0,0,21.25\n"
    "2024,3,1,0,1,23\n",
    "day of the year": "Year,DOY,Hour,Minute,T\n2023,365,23,59,20.5\n2024,1,0,0,21.25\n2024,1,0,1,23\n",
    "packed stamps": "Timestamp,T\n20240312235900,20.5\n20240313000000,21.25\n20240313000100,23\n",
    "packed date and minutes": "Date,Time,T\n20240312,959,20.5\n20240312,1000,21.25\n20240312,1001,23\n",
    "named summer time": "Time,T\n2024-10-27 02:59 CEST,20.5\n2024-10-27 02:00 CET,21.25\n"
    "2024-10-27 02:01 CET,23\n",
    "times along a row": "Trial 3\ntime,0,60,120\nT,20.5,21.25,23\nU,1,1,1\n",
    "with deviations": "t,T\n0,20.5 ± 0.2\n60,21.25 ± 0.3\n120,23\n",
    "a title with a unit": ",Oven at 350 °F,\nTime,T,U\n0,20.5,1\n60,21.25,1\n120,23,1\n",
    "a remark above": "# a, b; c\nU,T,Time\n1,20.5,0\n1,21.25,60\n1,23,120\n",
    "stopwatch columns": "min,sec,T\n0,0,20.5\n1,0,21.25\n1,30,\n2,0,23\n",
    "clock columns": "hour,min,sec,T\n9,59,5,20.5\n10,0,5,21.25\n10,1,5,23\n",
    "date of analysis": "Date,time_s,T\n2024-03-12,0,20.5\n2024-03-12,60,21.25\n2024-03-15,120,23\n",
    "hold time is no clock": "Time,U,Hold time,T\n0,1,5,20.5\n60,1,6,21.25\n120,1,7,23\n",
    "same times twice": "Time,U,Time,T\n0,1,0,20.5\n60,1,60,21.25\n120,1,120,23\n",
    "other tongue": "Время;T\n0;20,5\n60;21,25\n120;23\n",
    "settings below": "\tTime\tT\n\t0\t20.5\n\t60\t21.25\n\t120\t23\n\nSettings:\nLoad\t25.0 g\nMode\t3\n",
    "names listed above": "Nsig\t2\nSig1\tTime\nSig2\tT\nStartOfData\n-3.0\t1\n0\t20.5\n60\t21.25\n120\t23\n",
    "names listed in comments": "# Column 1: T\n# Column 2: time\n20.5,0\n21.25,60\n23,120\n",
    "full width": "ｔｉｍｅ,Ｔ\n０,２０．５\n60,21.25\n120,23\n",
}


@pytest.mark.parametrize("name", [*WITH_UNIT, *WITHOUT_UNIT])
def test_layout_gives_the_clean_result(table, name):
    read = table({**WITH_UNIT, **WITHOUT_UNIT}[name])
    column = read.column("T")
    kelvins = read.values(column, "K")
    kept = ~np.isnan(kelvins)
    assert read.times("s")[kept] == pytest.approx([0, 60, 120], abs=1e-6)
    assert kelvins[kept] - 273.15 * (name in WITH_UNIT) == pytest.approx([20.5, 21.25, 23])


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("utf-8-sig", "Température (°F)"),
        ("utf-16", "Température (°F)"),
        ("utf-16-le", "Température (°F)"),
        ("utf-16-be", "Température (°F)"),
        ("utf-32", "Température (°F)"),
        ("cp1252", "Température (°F)"),
        ("cp1251", "Температура (°F)"),
        ("cp932", "温度 (°F)"),
        ("gbk", "温度 (°F)"),
        ("cp949", "온도 (°F)"),
    ],
)
@pytest.mark.parametrize("line_end", ["\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(table, encoding, header, line_end):
    read = table(f"t,{header}\n0,32\n1,212\n".replace("\n", line_end).encode(encoding))
    assert read.values(read.column(header.split()[0]), "degC") == pytest.approx([0, 100])
    assert read.lines.tolist() == [2, 3]


@pytest.mark.parametrize(
    "raw", ["°F".encode("cp437"), "°F".encode("mac_roman"), "Â°F".encode(), "\ufffdF".encode()]
)
def test_a_garbled_degree_sign_is_still_a_degree(table, raw):
    read = table(b"t,T (" + raw + b")\n0,212\n")
    assert read.values(read.column("T"), "degC") == pytest.approx([100])


def test_stated_decimal_commas_between_commas(table):
    read = table("t,T,Q\n0,20,5,1,25\n60,-21,75,2,5\n", decimal=",")
    assert [column.values.tolist() for column in read.columns] == [[20.5, -21.75], [1.25, 2.5]]


def test_the_letter_of_a_probe_is_no_unit(table):
    read = table("Unit: K\nt,Probe A,Probe C,Probe F\n0,300,300,300\n")
    assert [read.values(column, "degC")[0] for column in read.columns] == pytest.approx([26.85] * 3)


def test_group_names_tell_equal_names_apart(table):
    read = table(",Air,,Core,\nt,T,RH,T,RH\n0,1,2,3,4\n1,1,2,3,4\n")
    assert [each.name for each in read.columns] == ["Air T", "Air RH", "Core T", "Core RH"]


def test_numbers_may_name_columns(table):
    assert [each.name for each in table("time,55,65\n0,1,1\n5,0.5,0.4\n").columns] == ["55", "65"]


def test_columns_without_a_header_go_by_position(table):
    read = table("0,5\n1,6\n2,4\n")
    assert (read.times("s").tolist(), read.column("#2").values.tolist()) == ([0, 1, 2], [5, 6, 4])


def test_a_second_table_is_left_out_with_a_warning(table):
    text = "t,T,Q\n0,20,1\n1,21,1\n2,22,1\n\nt,Q,T\n3,1,23\n4,1,24\n"
    first, second = table(text), table(text, header_row=6)
    assert first.column("T").values.tolist() == [20, 21, 22]
    assert "--header-row 6" in first.warnings[0]
    assert second.column("T").values.tolist() == [23, 24]


def test_a_table_of_something_else_is_not_appended(table):
    read = table("t,T\n0,20\n1,21\n2,22\n\nCalibration\nref,read\n0,0.1\n100,100.2\n")
    assert read.column("T").values.tolist() == [20, 21, 22]
    assert "line 7" in read.warnings[0]


def test_a_change_of_units_ends_the_table(table):
    read = table("t,T\ns,°C\n0,20\n1,21\n2,22\nt,T\ns,°F\n3,73\n4,75\n")
    assert read.column("T").values.tolist() == [20, 21, 22]
    assert "Another table" in read.warnings[0]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("t,T,Q\n0,20.5,1\n1,21,5,1\n2,22.5,1\n", "line 3: too many or too few"),
        ("t T Q\n0 20.5 1\n1 1\n2 22.5 1\n", "line 3: too many or too few"),
        ("t,T,Q\n0,20.5,1\n2,22.5,1\n3,2", "line 4: the file ends"),
        ("t,T,Q\n0,20.5,1\n1o,21,1\n2,22.5,1\n", "line 3: numbers, but no time"),
    ],
)
def test_a_damaged_row_is_skipped_and_named(table, text, warning):
    read = table(text)
    assert read.column("T").values.tolist() == [20.5, 22.5]
    assert warning in read.warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("t,T\n", "no rows of numbers"),
        ("note\n" * 2000 + "t,T\n0,1\n", "first 2,000 lines"),
        ("t,T\n0,20,5\n1,21,5\n2,22\n", "decimal commas"),
        ("Time Air temp Core temp\n0 22 20\n10 23 21\n", "spaces in names"),
        ("Date,Time,T\n2024-03-12,noon,1\n2024-03-13,dusk,2\n", "such as 'noon'"),
        ("<html><body><table>", "web page"),
        (bytes(range(1, 256)) * 4, "binary"),
        (b"PK\x03\x04 broken", "cannot be opened"),
        ("t,T\n" + "1" * 200_000, "over 100,000 characters"),
        (",".join(["1"] * 3000) + "\n", "limit is 2,000"),
        ("t\n" + "\n" * 10_000_001, "limit is 10,000,000"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_what_is_no_table_is_refused(table, content, message):
    with pytest.raises(InputError, match=message):
        table(content)


def test_an_oversized_file_is_refused_unread(write):
    path = write("t,T\n")
    with path.open("r+b") as file:
        file.truncate(500_000_001)
    with pytest.raises(InputError, match="500 MB"):
        read_table(path)
