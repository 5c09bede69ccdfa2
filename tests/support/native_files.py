"""Oscilloscopes' own binary layouts, written from the makers' field lists.

`NATIVE_FILES[name](path, codes, rate_hz)` writes signed 8-bit codes as one channel, each worth `VOLTS_A_CODE`.
"""

import struct
from functools import partial

import numpy as np

VOLTS_A_CODE = 2.0**-7


def _placed(size, *fields):
    """A header of zeros, with each (offset, layout, values...) packed into it."""
    header = bytearray(size)
    for offset, layout, *values in fields:
        struct.pack_into(layout, header, offset, *values)
    return bytes(header)


def bin_record(codes, rate_hz, label=b"1", *, kind=1, buffers=(1,), unit=2, width=4, wide=False):
    """A waveform of a Keysight or Rigol .bin file."""
    data = (np.asarray(codes) * VOLTS_A_CODE).astype("<f4" if width == 4 else "u1").tobytes()
    sizes = (0, "<4I", 140, kind, len(buffers), len(codes))
    header = _placed(
        140, sizes, (32, "<d", np.float32(1 / rate_hz)), (48, "<2I", unit, 1), (112, "16s", label)
    )
    layout = "<IHHQ" if wide else "<IHHI"
    return header + b"".join(
        struct.pack(layout, struct.calcsize(layout), each, width, len(data)) + data for each in buffers
    )


def bin_file(path, records, cookie=b"AG10"):
    layout, body = "<4sQI" if cookie.endswith(b"03") else "<4sII", b"".join(records)
    path.write_bytes(struct.pack(layout, cookie, struct.calcsize(layout) + len(body), len(records)) + body)


def keysight(path, codes, rate_hz, cookie=b"AG10"):
    bin_file(path, [bin_record(codes, rate_hz, wide=cookie.endswith(b"03"))], cookie)


def tektronix_wfm(path, codes, rate_hz, order="<", storage=0):
    """Version 3, with 16 samples before and after the record."""
    data = np.pad(np.asarray(codes) * 256, 16, constant_values=999).astype(order + "i2").tobytes()
    header = _placed(
        838,
        (0, "10s", (b"\x0f\x0f" if order == "<" else b"\xf0\xf0") + b":WFM#003"),
        (15, order + "Bi", 2, 838),
        (122, order + "i", 2),
        (168, order + "2d", VOLTS_A_CODE / 256, 0),
        (240, order + "2i", 0, storage),
        (488, order + "d", 1 / rate_hz),
        (818, order + "5I", 0, 32, len(data) - 32, len(data), len(data)),
    )
    path.write_bytes(header + data + bytes(8))


def tektronix_isf(path, codes, rate_hz, short=False, points="Y"):
    """Signed big-endian words under long keys, or unsigned bytes under short ones."""
    if short:
        data = (np.asarray(codes) + 128).astype("u1").tobytes()
        text = f':WFMP:BYT_N 1;BN_F RP;BYT_O MSB;WFI "Ch2, DC; 1V/div";PT_F {points};XIN {1 / rate_hz:.4E};'
        text += f"YMU {VOLTS_A_CODE};YOF 128.0;YZE 0.0;:CURV "
    else:
        data = (np.asarray(codes) * 256).astype(">i2").tobytes()
        text = (
            f":WFMPRE:NR_PT {len(codes)};:WFMPRE:BYT_NR 2;ENCDG BINARY;BN_FMT RI;BYT_OR MSB;PT_FMT {points};"
        )
        text += f'XUNIT "s";XINCR {1 / rate_hz:.4E};YMULT {VOLTS_A_CODE / 256};YOFF 256;YZERO {VOLTS_A_CODE};:CURVE '
    path.write_bytes(f"{text}#{len(str(len(data)))}{len(data)}".encode() + data)


def lecroy(path, codes, rate_hz, order="<", width=2, segments=1, record_type=0):
    data = (np.asarray(codes) * 256 ** (width - 1)).astype(f"{order}i{width}").tobytes()
    times = bytes(16 * segments * (segments > 1))
    header = _placed(
        346,
        (0, "16s16s", b"WAVEDESC", b"LECROY_2_3"),
        (32, order + "2H4i", width - 1, order == "<", 346, 0, 0, len(times)),
        (60, order + "i", len(data)),
        (116, order + "i", len(codes)),
        (144, order + "i", segments),
        (156, order + "2f", VOLTS_A_CODE / 256 ** (width - 1), 0),
        (176, order + "f", 1 / rate_hz),
        (316, order + "H", record_type),
    )
    body = header + times + data
    path.write_bytes(b"#9%09d" % len(body) * (order == "<") + body)


def rigol_1000z(path, codes, rate_hz, mode=0):
    """Channels 1 and 3, whose samples alternate. The other one holds the codes inverted."""
    fields = [
        (0, "8s7s", b"\x01\xff\xff\xff\xa5\xa5\x38\0", b"DS1054Z"),
        (48, "B", 1),
        (84, "B3xB", 0xD8, 0b101),
    ]
    fields += [(112, "<B3xIf", mode, 2 * len(codes), rate_hz / 1e9), (260, "<I", 512)]
    fields += [(124 + 28 * each, "<B3xB3xf", 1, 6, 0.5) for each in (0, 2)]
    path.write_bytes(_placed(512, *fields) + (127 + np.outer(codes, [-1, 1])).astype("u1").tobytes())


def _quantity(offset, value):
    """Siglent's value, in thousandths."""
    return offset, "<dI", value * 1000, 7


def siglent_4(path, codes, rate_hz, channels=(0,), maths=False):
    """16-bit words. Each further trace is the first one inverted."""
    fields = [
        (0, "<2I", 4, 4096),
        _quantity(412, 1e-6),
        (492, "<I", len(codes)),
        _quantity(496, rate_hz),
        (612, "B", 1),
    ]
    for each in channels:
        on, scale, probe, steps = (8, 24, 580, 624) if each < 4 else (1028, 1044, 1364, 1396)
        fields += [(on + each % 4 * 4, "<i", 1), _quantity(scale + each % 4 * 40, 3 * VOLTS_A_CODE)]
        fields += [(probe + each % 4 * 8, "<d", 10), (steps + each % 4 * 4, "<i", 30 * 256)]
    if maths:
        fields += [(640, "<i", 1), _quantity(656, 30 * VOLTS_A_CODE), (976, "<I", len(codes))]
        fields += [(992, "<d", 1 / rate_hz), (1024, "<i", 30 * 256)]
    traces = [np.asarray(codes), *[-np.asarray(codes)] * (len(channels) + maths - 1)]
    path.write_bytes(_placed(4096, *fields) + (np.hstack(traces) * 256 + 32768).astype("<u2").tobytes())


def siglent_1(path, codes, rate_hz):
    fields = [(4, "<i", 1), _quantity(32, 25 * VOLTS_A_CODE), _quantity(212, 1e-6), (244, "<I", len(codes))]
    header = _placed(2048, *fields, _quantity(248, rate_hz))
    path.write_bytes(header + (np.asarray(codes) + 128).astype("u1").tobytes())


def rohde_schwarz(path, codes, rate_hz, word="<f4", **changes):
    """Settings at `path`, and the samples beside it, between settling samples."""
    values = {
        "TraceType": "eRS_TRACE_TYPE_NORMAL",
        "Source": "eRS_SIGNAL_SOURCE_CH3_TR1",
        "RecordLength": len(codes),
        "SignalHardwareRecordLength": len(codes) + 70,
        "LeadingSettlingSamples": 38,
        "XStart": -1e-6,
        "XStop": len(codes) / rate_hz - 1e-6,
        "VerticalScale": 25.3 * VOLTS_A_CODE,
        "VerticalPosition": 0,
        "VerticalOffset": 0,
        "NofQuantisationLevels": 253,
    }
    lines = "".join(f'<Prop Name="{key}" Value="{value}"/>\n' for key, value in (values | changes).items())
    path.write_text(
        f'<?xml version="1.0"?>\n<Database FWVersion="" SaveItemType="Data">\n{lines}</Database>\n'
    )
    data = np.pad(np.asarray(codes) * (VOLTS_A_CODE if word == "<f4" else 1), (38, 32), constant_values=99)
    header = struct.pack("<2I", 4 * (word == "<f4"), len(data))
    path.with_name(f"{path.stem}.Wfm.bin").write_bytes(header + data.astype(word).tobytes())


NATIVE_FILES = {
    "keysight": keysight,
    "keysight-64-bit": partial(keysight, cookie=b"AG03"),
    "rigol-mso5000": partial(keysight, cookie=b"RG01"),
    "rigol-dho": partial(keysight, cookie=b"RG03"),
    "tektronix-wfm": tektronix_wfm,
    "tektronix-wfm-big-endian": partial(tektronix_wfm, order=">"),
    "tektronix-isf": tektronix_isf,
    "tektronix-isf-short": partial(tektronix_isf, short=True),
    "lecroy": lecroy,
    "lecroy-bytes": partial(lecroy, order=">", width=1),
    "siglent-4": siglent_4,
    "siglent-1": siglent_1,
    "rohde-schwarz": rohde_schwarz,
    "rohde-schwarz-codes": partial(rohde_schwarz, word="i1"),
}
