"""Simulated shots in the layouts that instruments write."""

import io
import json

import numpy as np

from flashd.wire.messages import FILE_MAGIC, pack
from tests.support import truth

ALPHA = truth.ALUMINIUM["alpha"]
PULSE = ("rectangular", 2e-3)
CLOCK = np.arange(-100, 700) * 1e-4
_RISE = truth.slab(CLOCK, 2e-3, ALPHA, 0.05, PULSE)
FLASH = 0.1 + np.interp(CLOCK, [-0.5e-4, 0.5e-4, 1.95e-3, 2.05e-3], [0, 2, 2, 0])


def rise(seed=0, noise=0.003):
    """A 2 mm aluminium disc after a 2 ms pulse, on CLOCK. FLASH is its pulse detector's trace."""
    return np.round(_RISE + np.random.default_rng(seed).normal(0, noise, len(CLOCK)), 6)


def rows(*columns, separator=",", end="\n"):
    line = separator.join(["%.9g"] * len(columns)) + end
    return (line * len(columns[0])) % tuple(np.column_stack(columns).ravel().tolist())


def plain_csv(t, y, header="time_s,signal"):
    return f"{header}\n{rows(t, y)}"


def shot_csv(seed=0, **stated):
    return "".join(f"# {key}: {value}\n" for key, value in stated.items()) + plain_csv(CLOCK, rise(seed))


def linseis(y):
    fitted = 300
    body = rows(CLOCK[:fitted] * 1e3, y[:fitted], CLOCK[:fitted] * 2e3, y[:fitted], separator=" \t", end="\r\n")
    body += rows(CLOCK[fitted:] * 1e3, y[fitted:], separator=" \t", end="\r\n")
    return f"t_in_ms    \tRise_in_V  \tt_modell   \tY_modell   \r\n{body}".encode()


def lfr(*shots):
    """Each shot is its number and its temperature in °C."""
    head = "\tInterval=5\tCurve idx=0\r\nNr\tFile\tSample\tTemp in °C\tTh.Diff. in cm2/s\t\tCp in J/gK\r\n"
    return (head + "".join(f"{n}\tAl_{n}.lf\t\\1\t{hot:.1f}\t0.950\t\t0.000\tCombined\r\n" for n, hot in shots)).encode(
        "cp1252"
    )


def met(*numbers, thickness="2.0"):
    head = f"Thickness\t{thickness}\t\r\nDiameter\t40\t\r\nSpot_Diameter\t2\t\r\n\t\t\r\n"
    head += "ID\tTest_Temperature\tPulse_Width\r\n"
    return (head + "".join(f"{n}\t20\t2\r\n" for n in numbers)).encode()


def kvant(y, celsius=474.25):
    lit = CLOCK > 0
    return f"{celsius}\r\n{rows(CLOCK[lit], y[lit], y[lit] * 0 + 0.2, separator='  ', end=chr(13) + chr(10))}".encode()


def netzsch(t, y, kind="Detector", shot=7, material="Copper", thickness=0.504, german=False, encoding="cp1252"):
    section = "Detector_data" if kind == "Detector" else "Laser_pulse_data"
    text = (
        f"##Shot_data,{shot}\n\n##General_information\n#Material,{material}\n#Thickness_RT/mm,{thickness}\n"
        f"#Diameter/mm,12.7\n\n##Shot_information\n#Sample temperature/°C,25.0\n#Thickness_T/mm,{thickness}\n"
        f"#Laser_pulse_width/ms,0.05\n\n##{section}\n#Time/ms,#{kind}/V\n{rows(t * 1e3, y)}"
    )
    return (text.replace(",", ";").replace(".", ",") if german else text).replace("\n", "\r\n").encode(encoding)


def flashline(y, channel):
    lines = ["Flashline Raw data file", "5.0 Version", f"{channel} Channel#", "Wed Nov 11 18:33:15 2015", "A", "B", "C"]
    lines += ["Sp:  400.00 Temp:  382.80", "Samp: 1", "1 of  3 num tests", "thickness =  0.2000 Dia:  4.0000"]
    lines += [f"Rec: {n}" for n in range(len(lines), 50)]
    counts = np.round(y * 3276.8).astype("<i2")
    return " \n".join([*lines, ""]).encode() + len(counts).to_bytes(4, "little") + counts.tobytes()


RAT = b"20000.000\r\n2  Number Chans"


def lvm(y, with_time=True, decimal="."):
    segment = (
        "Channels\t2\t\nSamples\t400\t400\nX_Dimension\tTime\tTime\nX0\t0.0E+0\t0.0E+0\nDelta_X\t0.000100\t0.000100\n"
    )
    segment += "***End_of_Header***\t\t\nX_Value\tVoltage_0\tVoltage_1\tComment\n"
    lines = rows(CLOCK - CLOCK[0], FLASH, y, separator="\t").splitlines(keepends=True)
    lines = lines if with_time else [line[line.index("\t") :] for line in lines]
    head = "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDate\t2024/03/05\nTime\t14:41:45.511\n"
    head += "***End_of_Header***\t\n\t\n"
    return (
        (head + segment + "".join(lines[:400]) + "\t\n" + segment + "".join(lines[400:])).replace(".", decimal).encode()
    )


def tdms(y):
    from nptdms import ChannelObject, TdmsWriter

    buffer, timing = io.BytesIO(), {"wf_increment": 1e-4, "wf_start_offset": 0.0}
    with TdmsWriter(buffer) as writer:
        writer.write_segment([ChannelObject("shot", "ai0", y, timing), ChannelObject("shot", "ai1", FLASH, timing)])
    return buffer.getvalue()


def xlsx(y):
    from openpyxl import Workbook

    book, buffer = Workbook(), io.BytesIO()
    book.active.append(["Notes on the run"])
    sheet = book.create_sheet("data")
    for row in (["Shot 12"], [], ["Time (ms)", "Rear", "Pulse"], *np.column_stack([CLOCK * 1e3, y, FLASH]).tolist()):
        sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def oscilloscopes(y):
    """By maker. Each has the pulse on one channel and the rear face on the other."""
    both = rows(CLOCK, FLASH, y)
    settings = ['"Record Length",800,"Points"', '"Sample Interval",1e-4,s', "Source,CH1,", *[",,"] * len(CLOCK)]
    beside = zip(settings, rows(CLOCK, FLASH).split(), rows(CLOCK, y).split(), strict=False)
    return {
        "tektronix": f"Model,MSO54\nSample Interval,1e-4\nRecord Length,800\n\nTIME,CH1,CH2\n{both}",
        "old tektronix": "".join(f"{left},{one},,{left},{two},\n" for left, one, two in beside),
        "keysight": f"x-axis,1,2\nsecond,Volt,Volt\n{both}",
        "siglent": f"Record Length,Analog:800\nSource,CH1,CH2\nSecond,Volt,Volt\n{both}",
        "rigol": "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1.0e-02,1.0e-04\n"
        + rows(np.arange(800), FLASH, y, end=",\n"),
    }


def messages(shot, y=None, rig="rig", chunks=4, **begin):
    """A shot's frames as a rig with no flashd code would send them."""
    pairs = np.column_stack([CLOCK, rise() if y is None else y]).astype("<f8")
    bodies = [
        ("begin", begin, []),
        *(("rear", {}, [part.tobytes()]) for part in np.array_split(pairs, chunks)),
        ("end", {}, []),
    ]
    return [
        [f"flash/{rig}".encode(), json.dumps({"v": 1, "shot": shot, "seq": seq, "kind": kind, **more}).encode(), *data]
        for seq, (kind, more, data) in enumerate(bodies)
    ]


def flash_file(frames):
    return FILE_MAGIC + b"".join(map(pack, frames))


def arrays(y):
    """By file name."""
    from scipy.io import savemat

    t, made = CLOCK[: len(y)], {}
    for name, save in {
        "a.mat": lambda file: savemat(file, {"t": t, "y": y, "gain": 3.0, "note": "text"}),
        "packed.mat": lambda file: savemat(file, {"data": np.column_stack([t, y])}, do_compression=True),
        "struct.mat": lambda file: savemat(file, {"shot": {"signal": y, "time": t}}),
        "a.npy": lambda file: np.save(file, np.array([t, y])),
        "a.npz": lambda file: np.savez_compressed(file, signal=y, time=t),
    }.items():
        save(buffer := io.BytesIO())
        made[name] = buffer.getvalue()
    # The header has the time of writing.
    return {name: b"MATLAB 5.0 MAT".ljust(116) + each[116:] if ".mat" in name else each for name, each in made.items()}
