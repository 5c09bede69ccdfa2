"""Oscilloscope samples saved the way instruments save them, each with its own rounding of the times.

`SCOPE_FILES[name](folder, codes, sample_rate_hz)` writes 8-bit codes and returns the file's path. The signal
is the first channel. Text files hold `codes * VOLTS_A_CODE`, and the SigMF one `codes * 256`.
"""

import json

import numpy as np

VOLTS_A_CODE = 0.004


def _save(path, heading, rows, newline="\n"):
    path.write_text("".join(line + newline for line in [*heading, *rows]), newline="")
    return path


def _volts(codes):
    return (np.asarray(codes, np.float64) * VOLTS_A_CODE).tolist()


def _times(codes, sample_rate_hz, trigger=None):
    trigger = len(codes) // 2 if trigger is None else trigger
    return ((np.arange(len(codes)) - trigger) / sample_rate_hz).tolist()


def _engineering(value, digits):
    """As in +998.00E-09: a fixed count of digits, and an exponent that is a multiple of three."""
    if value == 0:
        return "+0.0E+00"
    mantissa, exponent = f"{value:+.{digits - 1}e}".split("e")
    shift = int(exponent) % 3
    figures = mantissa.replace(".", "")
    return f"{figures[: 2 + shift]}.{figures[2 + shift :]}E{int(exponent) - shift:+03d}"


def _shortest(value):
    return f"{value:.15G}".replace("E-0", "E-")


def tektronix_mso64(folder, codes, sample_rate_hz):
    trigger = len(codes) // 2 - 0.83984375
    heading = [
        "Model,MSO64",
        "Label,",
        "Waveform Type,ANALOG",
        "Horizontal Units,s",
        f"Sample Interval,{1 / sample_rate_hz:.8e}",
        f"Record Length,{len(codes)}",
        f"Zero Index,{trigger:.8f}",
        "Vertical Units,V",
        "yOffset,0.00000000e+00",
        "",
        "Labels,",
        "TIME,CH1",
    ]
    pairs = zip(_times(codes, sample_rate_hz, trigger), _volts(codes), strict=True)
    return _save(folder / "mso64.csv", heading, (f"{time:.8e},{volts:.8e}" for time, volts in pairs))


def tektronix_tds2022c(folder, codes, sample_rate_hz):
    beside = [
        f"Record Length,{len(codes):.6e}",
        f"Sample Interval,{1 / sample_rate_hz:.6e}",
        f"Trigger Point,{len(codes) // 2:.12e}",
        *[","] * 3,
        "Source,CH1",
        "Vertical Units,V",
        "Vertical Scale,1.000000e-01",
        "Horizontal Units,s",
        f"Horizontal Scale,{len(codes) / sample_rate_hz / 10:.6e}",
        "Pt Fmt,Y",
        "Model Number,TDS2022C",
    ]
    rows = []
    for row, (time, volts) in enumerate(zip(_times(codes, sample_rate_hz), _volts(codes), strict=True)):
        if row < len(beside):
            rows.append(f"{beside[row]},,{time:17.12f},{volts:10.5f},")
        else:
            rows.append(f",,,{'-' if time < 0 else ''}{abs(time):015.12f},{volts:10.5f},")
    return _save(folder / "F0001CH1.CSV", [], rows)


def keysight_one_channel(folder, codes, sample_rate_hz):
    pairs = zip(_times(codes, sample_rate_hz), _volts(codes), strict=True)
    rows = (f"{_engineering(time, 7)},{_engineering(volts, 9)}" for time, volts in pairs)
    return _save(folder / "scope_1.csv", ["x-axis,1", "second,Volt"], rows)


def keysight_two_channels(folder, codes, sample_rate_hz):
    pairs = zip(_times(codes, sample_rate_hz), _volts(codes), strict=True)
    rows = (f"{_engineering(time, 6)},{_engineering(volts, 8)},-201.00502E-06" for time, volts in pairs)
    return _save(folder / "scope_0.csv", ["x-axis,1,2", "second,Volt,Volt"], rows)


def rigol_ds1052e(folder, codes, sample_rate_hz):
    volts = _volts(codes)
    heading = [
        f'"Number of Data points =",{len(codes)},',
        '"Time Scale (s/DIV) =",1E-7,',
        '"Time Delay (s) =",0,',
        f'"Sampling Frequency (Hz)=",{sample_rate_hz:.0f},',
        '"Trigger Mode = ",0,',
        '"Channel Data","CH 1","CH 2"',
        '"Attenuation = ",10,1',
        '"Scale (V/DIV) = ",0.1,2',
        f'"Minimum (V) = ",{_shortest(min(volts))},4.96',
        f'"Maximum (V) = ",{_shortest(max(volts))},4.96',
        '"Time (s)","Voltage (V)","Voltage (V)"',
    ]
    pairs = zip(_times(codes, sample_rate_hz, 0), volts, strict=True)
    rows = [f"{_shortest(time)},{_shortest(value)},4.96" for time, value in pairs]
    return _save(folder / "DS1052E.csv", heading, [*rows, ",,"])


def rigol_ds1054z(folder, codes, sample_rate_hz):
    heading = [
        "X,CH1,CH2,Start,Increment,",
        f"Sequence,Volt,Volt,{-(len(codes) // 2) / sample_rate_hz:.6e},{1 / sample_rate_hz:.6e}",
    ]
    rows = (f"{index},{volts:.2e},9.60e-01," for index, volts in enumerate(_volts(codes)))
    return _save(folder / "DS1054Z.csv", heading, rows, "\r\n")


def rigol_ds1102e(folder, codes, sample_rate_hz):
    pairs = zip(np.float32(_times(codes, sample_rate_hz)).tolist(), _volts(codes), strict=True)
    rows = (f"{time:.7e},{volts:.5e}," for time, volts in pairs)
    return _save(folder / "DS1102E.csv", ["X,CH1,", "Second,Volt,"], rows, "\r\n")


def sigmf_two_channels(folder, codes, sample_rate_hz):
    words = np.zeros((len(codes), 2), "<i2")
    words[:, 0] = np.asarray(codes, np.int16) * 256
    words.tofile(folder / "capture.sigmf-data")
    header = {
        "core:datatype": "ri16_le",
        "core:num_channels": 2,
        "core:sample_rate": sample_rate_hz,
        "core:version": "1.2.0",
    }
    path = folder / "capture.sigmf-meta"
    path.write_text(json.dumps({"global": header, "captures": [{"core:sample_start": 0}], "annotations": []}))
    return path


SCOPE_FILES = {
    save.__name__: save
    for save in (
        tektronix_mso64,
        tektronix_tds2022c,
        keysight_one_channel,
        keysight_two_channels,
        rigol_ds1052e,
        rigol_ds1054z,
        rigol_ds1102e,
        sigmf_two_channels,
    )
}
