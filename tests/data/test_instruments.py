"""Invented numbers in the layouts of particular instruments, each checked against an export in a public repository."""

import pytest
from exports import CURVE, T, Y, curve, rows

from pdegrey import InputError


def chamber(hour, value):
    """One closing of a soil chamber: settings, samples, their first value, mean and range, and the fitted flux."""
    end = f"2031-05-14 {hour}:02:00"
    return (
        "LI-8100:\t     212\t      b8\t    ed39\t     20a\t     172\nFile Name:\tplot\nComments:\t\nObs#:\t1\n"
        "Observation Length:\t05:00\nV1 Info:\tFlow\nV2 Info:\t1\tM=20\tB=-40\nLabels_01:\t6\n"
        "Type\tEtime\tDate\tTcham\tCdry\tAnnotation\n"
        + rows(f"1\t{{t}}\t2031-05-14 {hour}:{{d:%M:%S}}\t{{z}}\t{value}")
        + f"2\t0\t{end}\t50\t8\n3\t60\t{end}\t50.5\t3.4\n4\t120\t{end}\t1\t7.25\n"
        "CrvFitStatus:\tExp\nExp_Flux:\t1.45\nDead Band:\t00:00\nTimeClosing:\t43\n\n"
    )


CYCLER = (
    "Cycle Index,Chg. Cap.(Ah),DChg. Cap.(Ah),Chg. Time\n,Step Index,Step Type,Step Time,Capacity(Ah),End Voltage(V)\n"
    ",,DataPoint,Time,Total Time,Current(A),Voltage(V),Date,Power(W),V1(V),T1(C)\n"
    "1,0.02,0.33,00:02:51,1,Rest,00:00:30,0.0,4.5\n"
    ",,1,00:00:00,00:00:00,0.0,8,2031-05-14 12:00:00,0.0,0.0,26.6\n"
    ",,2,00:00:30,00:00:30,0.0,4.5,2031-05-14 12:00:30,0.0,0.0,26.6\n"
    ",2,CC Chg,00:01:30,0.02,0.75\n"
    ",,3,00:00:00,00:01:00,0.5,2.25,2031-05-14 12:01:00,0.0,0.0,26.6\n"
    ",,4,00:00:30,00:01:30,0.5,1.5,2031-05-14 12:01:30,0.0,0.0,26.6\n"
    ",,5,00:01:00,00:02:00,0.5,0.75,2031-05-14 12:02:00,0.0,0.0,26.6\n"
    "2,0.02,0.33,00:02:51\n"
)
SCOPE_SETTINGS = ["Record Length,5", "Sample Interval,3.0e+01", "Source,CH1", ",", ","]

# Each file, and the column that holds the curve.
READ = {
    "Chromeleon": (
        "File Path\tchrom://pc/a.seq/8.smp\nChannel\tED_1\n\nInjection Information:\nPosition\t5\nComment\t\n"
        "Injection Date\t14.05.2031\nInjection Time\t12:00:00\nWeight\t1,0000\n\nChromatogram Data:\n"
        "Time (min)\tStep (s)\tValue (nC)\n"
        + rows("{t:.6f}\t1\t{y:.6f}").replace(".", ",").replace("\t1\t", "\tn.a.\t", 1),
        "Value",
    ),
    "DryCal": (
        "Product,Defender  530+  \nSerial Number,100\n\nSample,DryCal smL/min ,DryCal Avg. smL/min ,Temp. Deg C,Time,\n"
        + rows("{n},{y},{z},24.3,{d:%H:%M:%S},"),
        "DryCal smL/min",
    ),
    "Fusion": (
        " ,WARNING: CSV format is subject to change.\n\nCal_1,SampleName,Concentration, ,Area, \n"
        'Detectors,,"moduleA:tcd"," ","moduleA:tcd"," "\nTime (GMT 120 mins),,"H2","O2","H2","O2"\n'
        + rows("{d},Gas,{z},{y},{z},{z}", T[::-1], Y[::-1])
        + "% RSD, ,56.9,100.0 ,5.4,1.0",
        4,
    ),
    "Maccor": (
        "Today's Date:\t15 May 2031\tDate of Test:\t14 May 2031, 12:00:00 PM\nFilename:\tM_01\tTester Channel:\t1\n"
        "Procedure:\tM.000\tDescription:\t\nRec#\tCyc#\tTestTime\tStepTime\tVolts\tState\tDPt Time\tAux #1\t Units\t\n"
        + "".join(
            f"{n}\t0\t  0d 00:{t // 60:02}:{t % 60}{'.000000000000001' * (n % 2)}\t  0d 00:00:{t % 60}\t{y}\tR\t"
            f"05/14/2031 12:{t // 60:02}:{t % 60:02}\t21.5\t C  \t\n"
            for n, (t, y) in enumerate(CURVE)
        ),
        "Volts",
    ),
    "PEC": (
        "Test:,25\nTest Description:,\nParameter names:,C-Rate (mAh),Mass (kg),Peak power (W)\n"
        "Parameter values:,640,1.161,500\nNames of initialized variables:\nFinish Date:,01/01/0001 00:00:00\n"
        "Operator Instructions:,\nTest,Cell ID,Instruction Name,Total Time (Hours in hh:mm:ss.xxx),"
        "Load On Time (Hours in hh:mm:ss.xxx),Step Time (Seconds),Real Time,Position Start Time,Voltage (V),Peak (W),\n"
        + rows("25,34_93_6,Idle,00:{d:%M:%S}.000,00:00:00.000,{t},{d:%m/%d/%Y %H:%M:%S},05/14/2031 12:00:00,{y},,"),
        "Voltage",
    ),
    "Gen5": (
        "\n\nSoftware Version\t3.0.1\n\nDate\t05/14/2031\nTime\t12:00:00 PM\n\nProcedure Details\n\n"
        "Start Kinetic\tRuntime 66:35:00 (HH:MM:SS), Interval 0:00:30, 9 Reads\n\tWavelengths:  600\nEnd Kinetic\n\n"
        "600\n\nTime\tT° 600\tA1\tA2\tB1\tB2\n"
        + rows("0:{d:%M:%S}\t30.0\t{z}\t{y}\t{z}\t{z}")
        + "0:00:00\n" * 4
        + "\nResults\n\t1\t2\n"
        + "".join(
            f"{row}\t0.750\t0.500\tMax V [600]\n\t1.000\t1.000\tR-Squared [600]\n\t10:10:22\t?????\tLagtime [600]\n"
            for row in "AB"
        ),
        "A2",
    ),
    "EGM-5": (
        "Tag(M3),Date,Time,Plot_No,Rec_No,CO2,Pressure\n\n"
        + rows("R5,{d:%d/%m/%y,%H:%M:%S},     1,   {n},   {y},  953.1", T[:1], Y[:1])
        + "Zero\nZero\nStart\n"
        + rows("M5,{d:%d/%m/%y,%H:%M:%S},     6,   {n},   {y},  954.3", T[1:], Y[1:])
        + "End\n",
        "CO2",
    ),
    "LI-7820": (
        "Model:\tLI-7820\nTimestamp:\t2031-05-14 10:34:19\nTimezone:\tUTC\n"
        "DATAH\tSECONDS\tNANOSECONDS\tNDX\tREMARK\tDATE\tTIME\tN2O\tRING_DOWN_TIME\tCHK\n"
        "DATAU\tsecs\tnsecs\tindex\t\tdate\ttime\tppb\tµsecs\tCHK\n"
        + rows('DATA\t1936526{t:03}\t679843902\t{n}\t""\t{d:%Y-%m-%d\t%H:%M:%S}\t{y}\t{z}\t  3'),
        "N2O",
    ),
    "Picarro": (
        "DATE        TIME          FRAC_DAYS_SINCE_JAN1  EPOCH_TIME      CH4         CO2         GPS_TIME  \n"
        + rows("{d:%Y-%m-%d  %H:%M:%S}.223  133.5{n}               1936526{t:03}.223  {y:.4E}  {z:.4E}  0.0E+00   "),
        "CH4",
    ),
    "LGR": (
        "SN:3K43 BD:May 20 2019 VC:1ab9a44\nSysTime,     Time,   [CH4]_ppm,  [CH4]_ppm_sd,  Fit_Flag,  MIU_DESC\n"
        + rows("{d:%d/%m/%Y %H:%M:%S}.205, {d:%d/%m/%Y %H:%M:%S}.998, {y:.5e}, 0.00000e+0, 3, Disabled")
        + "\n-----BEGIN PGP MESSAGE-----\n\nabc8/D145+x\n7QMAC83U==\n=F/Es\n-----END PGP MESSAGE-----\n",
        "[CH4]_ppm",
    ),
    "LI-6400": (
        '"OPEN 6.1.4"\n"Wed May 14 2031 11:59:53"\n<open><version>"6.1.4"</version></open>\n'
        "<li6400><co2><coeffs>{ 0  0.2072  3.39463e-05   }</coeffs></co2></li6400>\n"
        '"Const="\t420\t"Vtot"\t2.106E+05\n"Const="\t422\t"Offset"\t0\n"11:59:55 "\n$STARTOFDATA$\n'
        '"Obs"\t"HHMMSS"\t"Meas type"\t"ETime"\t"Mode"\t"Cdry"\t"Plot#"\n'
        '"Const="\t433\t"MeasTime"\t180\n"Const="\t434\t"LogEvery"\t1\n'
        + rows('{n}\t"{d:%H:%M:%S}"\t"NEE"\t{t}.0\t1\t{y}\t"61"'),
        "Cdry",
    ),
    "Gasmet": (
        "Line\tDate\tTime\tSpectrumFile\tWater vapor H2O\tUnit\t Compensation\tMethane CH4\tUnit\t Residual\t Status\n"
        + rows("0\t{d:%Y-%m-%d\t%H:%M:%S}\tC:\\Samples\\a_0{n}.SPE\t  {z}\tvol-%\twet\t {y}\tppm\tN/A\tOK"),
        "Methane CH4",
    ),
    "TOMST": (rows("{n};{d:%Y.%m.%d %H:%M:%S};4;{y};-200;204;0;", T, [str(y).replace(".", ",") for y in Y]), 4),
    "EMS": (
        "DATE TIME;1. PAR [umol/m2,sec];2. Temperature [oC];\n" + rows("{d};0;{y};").replace(".", ","),
        "2. Temperature",
    ),
    "EC-Lab": (
        "EC-Lab ASCII FILE\nNb header lines : 12  \n\nEwe ctrl range : min = -2.00 V, max = 2.00 V\nSafety Limits :\n"
        "\tDo not start on E overload\nEi (V)              0.380     \nti (h:m:s)          0:00:20.0000  \n"
        "I Range             10 mA     \nvs.                 Ref       \n\n"
        "mode\tox/red\ttime/s\tcontrol/V\tEwe/V\t<I>/mA\tI Range\t\n" + rows("2\t0\t{t:.6E}\t{z}\t{z}\t{y:.6E}\t11"),
        "<I>",
    ),
    "AML": (
        "[cast header]\n\nseacast version= Version 4.4.0\n[instrument]\ndate=2031-05-14\ntime=12:00:00\n\n[slot 1]\n"
        "sensorname=ct.x c sn 0 05/08/20 t sn 0 05/07/20\nsleep timeout (mins) =5\n \ncomments= \n \n[data]\n"
        "Date,Time,Conductivity (mS/cm),Temperature (C)\n" + rows("{d:%Y-%m-%d,%H:%M:%S}.74,{y:06.3f},05.922"),
        "Conductivity",
    ),
    "CH Instruments": (
        "May 14, 2031   12:00:00\nChronopotentiometry\nInstrument Model:  CHI660E\n\nCathodic Current (A) = 0.001\n"
        "Data Storage Interval (s) = 0.1\nSegment = 5\n\nTime/sec, Potential/V\n\n"
        + rows("{t:.3e}, {y:.3e}")
        + "\nHold Time/sec, Current/A\n"
        + rows("{n}, {z}"),
        "Potential",
    ),
    "BaSyTec": (
        "~Resultfile from Basytec Battery Test System\n~Start of Test: 14.05.2031 12:00:00\n~\n"
        "~Time[h] DataSet DateTime t-Step[h] Command U[V] I[A] State\n"
        + rows("{t} {n} {d:%d.%m.%Y %H:%M:%S} {t} Pause {y} 0 1"),
        "U",
    ),
    "Grace": (
        '# written by a program\n@    title "Energies"\n@    xaxis  label "Time (ps)"\n@TYPE xy\n'
        '@ view 0.15, 0.15, 0.75, 0.85\n@ legend on\n@ legend 0.78, 0.8\n@ legend length 2\n@ s0 legend "Potential"\n'
        '@ s1 legend "Total"\n@ s2 legend "Kinetic"\n' + rows("  {t:.3f}  {z}  {y}  {z}"),
        3,
    ),
    "iButton": (
        "1-Wire/iButton Part Number: DS1922L\nSample Rate:  Every 30 second(s)\nHigh Temperature Alarm:  80 °C\n\n"
        "Date/Time,Unit,Value\n" + rows("{d:%d/%m/%y %I:%M:%S %p},C,{y}"),
        "Value",
    ),
    "Rigol": ("X,CH1,Start,Increment,\nSequence,Volt,0.0e+00,3.0e+01,\n" + rows("{t},{y},", range(5)), None),
    "GAIA": (
        'sep=\t\n"Titles:"\t"SEQUENCE"\t"TAG"\t"A01_Channel"\t"A11_"\t"XT0_DATETIME"\t"XT2_SECONDS"\t"XT2_CH4"\t"XT2_"\n'
        '"Units:"\t""\t""\t"Multiplexer"\t""\t""\t"secs"\t"ppb"\t""\n'
        + rows('{d}.000\t"Chamber 1"\t""\t1\t\t\t1936526{t:03}\t{y}\t'),
        "XT2_CH4",
    ),
    "Aeris": (
        "Time Stamp,Inlet Number,T0 (degC),CH4 (ppm),C2/C1,Current (mA),Latitude\n"
        + rows("{d:%m/%d/%Y %H:%M:%S}.359,1,{z},{y},-1,-3822,No Data"),
        "CH4",
    ),
    "flow controllers": (
        '"Time","MFC1 Measure mln/min","MFC1 Setpoint mln/min"\n' + rows('"{d}.045",{y},{z}'),
        "MFC1 Measure mln/min",
    ),
    "a reactor's log": (
        "timestamp; elapsed time; T_f; CO/CO2; heater flow\n; ; degC; ml/min; l/min\n"
        + rows("{d:%Y-%m-%d-%H-%M-%S}; 0h {n}m 0s;{y};0.00;11"),
        "T_f",
    ),
    "a weather station": (
        '"Station Name","A"\n"Latitude","44.88"\n"All times are local. Add 1 hour in summer."\n\n'
        '"Legend"\n"E","Estimated"\n"NA","Not Available"\n\n'
        '"Date/Time","Year","Month","Day","Time","Data Quality","Temp (°C)","Temp Flag","Weather"\n'
        + rows('"{d}","2031","05","14","{d:%H:%M:%S}"," ","{y}","","Clear"'),
        "Temp",
    ),
    "Keysight": ("x-axis,1\nsecond,Volt\n" + rows("{t:.6e},{y:.4e}"), None),
}

# Each file and column, the key that its refusal names, and the [data] table and the output's keys that settle it.
SETTLED = {
    "Neware": (CYCLER, "Voltage", "time", {"time": "Total Time"}, {}),
    "Tektronix": (
        "".join(f"{note},,{t},{y},\n" for note, (t, y) in zip(SCOPE_SETTINGS, CURVE, strict=True)),
        5,
        "time",
        {"time": 4},
        {},
    ),
    "PicoLog": (
        '"","Outside Last (C)","Outside Ave. (C)"\n' + rows('"1936526{t:03}","{z}","{y}"'),
        "Outside Ave.",
        "start",
        {"start": "first"},
        {},
    ),
    "LI-8100": (chamber(11, "{z}") + chamber(12, "{y}"), "Cdry", "table", {"table": 2}, {"where": {"Type": 1}}),
    "LI-8100, closed once": (chamber(12, "{y}"), "Cdry", "where", {}, {"where": {"Type": 1}}),
}


@pytest.mark.parametrize("instrument", READ)
def test_an_instrument_gives_its_curve(saved, instrument):
    content, column = READ[instrument]
    assert curve(saved(content), column) == CURVE


@pytest.mark.parametrize("instrument", SETTLED)
def test_an_instrument_gives_its_curve_with_the_key_that_is_asked_for(saved, instrument):
    content, column, key, data, keys = SETTLED[instrument]
    with pytest.raises(InputError, match=rf"\[data\] {key}\b|{key} = "):
        curve(saved(content), column)
    assert curve(saved(content), column, data, **keys) == CURVE


def test_a_cyclers_own_clock_can_be_named(saved):
    assert curve(saved(READ["Maccor"][0]), "Volts", {"time": "TestTime"}) == CURVE


def test_settings_beside_a_long_trace_cost_no_sample(saved):
    notes = SCOPE_SETTINGS + ["Vertical Units,V"] + [","] * 40
    content = "".join(f"{note},,{t},{t / 4},\n" for t, note in enumerate(notes))
    assert curve(saved(content), 5, {"time": 4}) == [(t, t / 4) for t in range(len(notes))]


def test_a_column_of_types_that_follow_each_other_splits_nothing(saved):
    content = "t,Type,c\n" + rows("{t},Rest,{y}").replace("30,Rest", "30,Load").replace("90,Rest", "90,Load")
    assert curve(saved(content), "c") == CURVE


@pytest.mark.parametrize(
    ("names", "cells"),
    [("Date/Time,Site", "{d:%Y-%m-%d %H:%M},A"), ("Date,Site", "{d:%d.%m.%Y},A"), ("Year,Month,Day", "{d:%Y,%m,%d}")],
)
def test_a_time_of_day_takes_its_day_from_any_column(saved, names, cells):
    times = [0, 3600, 86_400, 90_000, 3 * 86_400]
    content = f"{names},Time,c\n" + rows(cells + ",{d:%H:%M},{y}", times)
    assert curve(saved(content), "c") == list(zip(times, Y, strict=True))
