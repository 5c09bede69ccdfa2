"""Every parser of ours as a function of arbitrary bytes, with valid inputs to start from.

A parser may accept its input or raise `OwcError`, and nothing else. Where one reads several kinds of file, the
first byte picks the kind.
"""

import contextlib
import functools
import io
import json
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.io

import owc
from owc.channel import Channel, PixelChannel, read_channel
from owc.files import read_waveform, write_waveform
from owc.files.arrays import NamedArray, read_array, write_array
from owc.files.packets import Packet, read_packets, write_packets
from owc.files.pictures import read_pictures
from owc.files.responses import read_impulse_response
from owc.files.settings import read_model
from owc.mac import pack_messages, parse_messages
from owc.numerology import get_numerology, get_profile
from owc.phy import make_frames
from owc.phy.air.led.plan import FramePlan
from owc.phy.analysis import Limits
from owc.phy.header import HEADER_BITS, pack_header, unpack_header
from owc.phy.mapping.loading import pack_table, table_length, uniform_loading, unpack_table
from owc.phy.modes.registry import led_mode, mode_with_id
from owc.sim.network import Scenario
from owc.sim.sweep import Sweep
from owc.vectors import Manifest
from owc.vectors.judging.declarations import Declaration, Declarations
from owc.vectors.judging.reading import StageFile
from owc.vectors.messages import EXAMPLES
from owc.vectors.running.capabilities import parse_capabilities, read_words
from owc.vectors.running.waivers import read_waivers
from support.scope_files import SCOPE_FILES

ROOT = Path(__file__).parents[2]
CODES = np.array([[3, -7], [100, 0], [-128, 5], [17, 127], [-1, 64], [9, -30]])
SAMPLES = CODES / 128


class Parser(NamedTuple):
    parse: Callable[[bytes, Path], object]
    """Of the bytes and an empty folder."""
    seeds: Callable[[Path], list[bytes]]


def waveform(path):
    return next(read_waveform(path).chunks(4096), None)


def measured(path):
    return Channel(cir=path).links(numerology="10MHz")


def array(path):
    return read_array(path, "samples")


@functools.cache
def small_vector():
    return owc.vectors.catalogue("block-qam-03")[0].build()


def dump(path):
    """Every way to read a stage's file, with and without a latency."""
    vector = small_vector()
    stage = vector.manifest.stage(path.stem)
    for latency in (None, 1):
        StageFile(path, stage, vector.stages[stage.name], stage.encoding, Declaration(latency=latency)).read()


def bus(**keys):
    """A stage's file with those declarations."""

    def read(path):
        vector = small_vector()
        stage = vector.manifest.stage(path.stem)
        StageFile(path, stage, vector.stages[stage.name], stage.encoding, Declaration(**keys)).read()

    return read


def files(*kinds):
    """The parser for some kinds of file: (name, reader, function that gives contents from a path to write to)."""

    def parse(content, folder):
        name, read, _ = kinds[content[0] % len(kinds) if content else 0]
        (folder / name).unlink(missing_ok=True)
        (folder / name).write_bytes(content[1:])
        return read(folder / name)

    def seeds(folder):
        return [
            bytes([at]) + each for at, (name, _, make) in enumerate(kinds) for each in make(folder / name)
        ]

    return Parser(parse, seeds)


def given(*texts):
    return lambda _: [text.encode() for text in texts]


def shipped(*patterns):
    return lambda _: [path.read_bytes() for pattern in patterns for path in sorted(ROOT.glob(pattern))]


def waveforms(*sample_types):
    def make(path):
        for each in sample_types:
            write_waveform(path, SAMPLES, sample_rate_hz=25e6, sample_type=each)
            yield path.read_bytes()

    return make


def arrays(path):
    write_array(path, NamedArray("samples", CODES.astype(np.int16), bits=12))
    return [path.read_bytes()]


def scope_files(path):
    saved = [save(path.parent, CODES.ravel(), 1.25e9) for save in SCOPE_FILES.values()]
    tables = [each.read_bytes() for each in saved if each.suffix.lower() == ".csv"]
    return [*tables, "Zeit (ns);U\r\n0,0;1,5\r\n0,8;-2,5\r\n1,6;0\r\n".encode("utf-16"), b"1\t2\t3\t4\t5\n"]


def mat_files(path):
    for options in ({}, {"do_compression": True}, {"format": "4"}):
        scipy.io.savemat(path, {"samples": SAMPLES, "fs": 25e6}, **options)
        yield path.read_bytes()
    scipy.io.savemat(path, {"trace": {"Y": CODES.astype(np.int16), "XIncrement": 1e-9, "unit": "V"}})
    yield path.read_bytes()


def npy_files(shape):
    def make(path):
        for values in (np.ones(shape), np.ones(shape, ">i2", order="F")):
            np.save(path, values)
            yield path.read_bytes()

    return make


SIGMF = {
    "global": {
        "core:datatype": "ri16_le",
        "core:version": "1.2.0",
        "core:num_channels": 2,
        "core:sample_rate": 25e6,
        "core:offset": 0,
        "core:trailing_bytes": 4,
        "core:extensions": [{"name": "owc", "version": "1.0.0", "optional": True}],
        "owc:numerology": "10MHz",
    },
    "captures": [{"core:sample_start": 0, "core:header_bytes": 8}],
    "annotations": [{"core:sample_start": 1, "core:sample_count": 2, "core:label": "frame"}],
}


def beside_data(read):
    def read_pair(path):
        path.with_suffix(".sigmf-data").write_bytes(bytes(range(60)))
        return read(path)

    return read_pair


def archives(path):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a/a.sigmf-meta", json.dumps(SIGMF))
        archive.writestr("a/a.sigmf-data", bytes(range(60)))
    return [stream.getvalue(), *waveforms("s16")(path)]


def packet_files(path):
    write_packets(path, [Packet(10**9, bytes(range(20)), 20), Packet(2 * 10**9, bytes(14), 60)])
    return [path.read_bytes()]


def header(content, _):
    """A header and its loading table, as far as the receiver takes them before it reads any data."""
    octets = content.ljust(HEADER_BITS // 8, b"\0")
    fields = unpack_header(np.unpackbits(np.frombuffer(octets, np.uint8), bitorder="little")[:HEADER_BITS])
    band = fields.lowest_carrier, fields.highest_carrier
    plan = partial(FramePlan, fields, get_profile(), led_mode(mode_with_id(fields.mode)))
    if fields.loading == "uniform":
        return plan(uniform_loading(fields.loading_value, *band)).check()
    plan(None).check()
    shape = *band, fields.table_group, plan(None).streams
    table = octets[HEADER_BITS // 8 :].ljust(table_length(*shape), b"\0")
    return plan(unpack_table(table, *shape)).check()


def headers(_):
    loading = owc.Loading(bits=[2, 4, 0, 6] * 4)
    modes = ("dco", "aco", "flip", "ndc", "ci-ndc", "sis-aco", "sm-ofdm")
    for changes in (*({"mode": mode} for mode in modes), {"loading": loading}):
        (frame,) = make_frames(b"light", numerology="10MHz", **changes)
        yield np.packbits(pack_header(frame.header), bitorder="little").tobytes() + pack_table(loading, 1)


def messages(content, _):
    assert pack_messages(parse_messages(content)) == content


def model(kind):
    return lambda path: read_model(path, kind)


OCTAVE = """# Created by Octave 7.3.0
# name: fs
# type: scalar
25000000


# name: trace
# type: scalar struct
# ndims: 2
 1 1
# length: 1
# name: samples
# type: matrix
# rows: 3
# columns: 2
 1 2
 3 4.5
 5 -6
"""
OCTAVE_ARRAY = "# Created by Octave\n# name: samples\n# type: int16 matrix\n# ndims: 2\n 3 1\n 1\n 2\n 3\n"
SIGMF_TEXT = given(json.dumps(SIGMF))

ILA = "Sample in Buffer,valid,top/points[9:0]\nRadix - UNSIGNED,BINARY,HEX\n0,1,016\n1,1,3e2\n"
MEMORY = "// format=mti addressradix=h dataradix=s\n 3: 0101 1001\n 1: 0011 1100\n"
SEGMENTS = ("Time,CH1\n-1e-9,\n" + "".join(f"{at}e-9,{at % 3}\n" for at in range(16)) + "16e-9,inf\n") * 2
DUMPS = given(
    ILA, MEMORY, "n;im;re\n" + "".join(f"{at};0,{at};-1,5\n" for at in range(9)), "# 1\n# 2\n", "[1 2; 3 4]"
)

SIGNALTAP = (
    "Groups:\n\nData:\ntime unit: ns, valid, a:b|points[7..0], q[1], q[0], \n"
    "0, X, XX, X, X, \n1, 1, 0F, 1, 0, \n2, 0, 3X, 0, 1, \n3, 1, A0, 1, 1, \n"
)
TWO_PORTS = "1 0 0 1 -9 0 0 0 0\n2 0 0 .9 -18 0 0 0 0\n3 0 0 .7 -26 0 0 0 0\n"
WIDE = "0123456789abcdef\nfffffffffffffffe\n"

PARSERS = {
    "buses": files(
        ("points.csv", bus(signal="points", valid="valid"), given(ILA, SIGNALTAP)),
        ("labels.csv", bus(signal="q", lanes=2, keep="q"), given(SIGNALTAP)),
        ("points.txt", bus(lanes=2, width=12, iq_order="qi"), given(WIDE, "18446744073709551614\n-3\n")),
        ("labels.txt", bus(lanes=4, latency=4), given("xxxx\n0a12\n3456\n")),
        ("points.hex", dump, given(WIDE)),
        ("points.bin", bus(lanes=3, width=12), given("these are 27 octets in all.")),
    ),
    "dumps": files(
        ("points.txt", dump, DUMPS),
        ("points.mem", dump, given(MEMORY)),
        ("labels.txt", dump, given("n,label\n0,101\n1,011\n")),
        ("points.bin", dump, given("sixteen octets..")),
    ),
    "tables": files(
        ("a.csv", waveform, scope_files),
        ("c.csv", waveform, given(ILA, MEMORY, SEGMENTS, ":CURVE #8000000081,2,3,4\n")),
        ("a.s16", waveform, given("#14abcd\n#(2)ef\n")),
        ("b.csv", read_impulse_response, given("time (ns),gain\n0,0.5\n1,0.25\n2,0.1\n")),
    ),
    "responses": files(
        ("a.s2p", measured, given("! a\n# MHZ S DB R 50\n" + TWO_PORTS)),
        (
            "a.ts",
            measured,
            given(
                f"[Version] 2.0\n# MHz\n[Number of Ports] 2\n[Reference] 50 75\n[Network Data]\n{TWO_PORTS}[End]\n"
            ),
        ),
        (
            "a.csv",
            measured,
            given(
                "f (MHz),gain (dB),phase\n0,-60,0\n1,-1,20\n9,-3,-40\n", "f_hz abs\n1e6 1\n2e6 .9\n5e6 .5\n"
            ),
        ),
    ),
    "words": files(
        ("a.hex", waveform, waveforms("s16")),
        ("b.hex", array, given("// codes\n@0 fff 0_01 /* a */ 7f0\n")),
        *((f"b.{extension}", array, arrays) for extension in ("coe", "h", "csv", "txt")),
    ),
    "mat": files(("a.mat", waveform, mat_files), ("b.mat", array, mat_files)),
    "octave": files(("a.mat", waveform, given(OCTAVE, OCTAVE_ARRAY)), ("b.mat", array, given(OCTAVE))),
    "wav": files(("a.wav", waveform, waveforms("f32", "s16", "u8"))),
    "npy": files(
        ("a.npy", waveform, npy_files((6, 2))),
        ("b.npy", array, npy_files((3, 2))),
        ("c.npy", lambda path: next(iter(read_pictures(path))), npy_files((2, 2, 2))),
    ),
    "sigmf": files(
        ("a.sigmf-meta", beside_data(waveform), SIGMF_TEXT),
        ("b.sigmf-meta", beside_data(array), SIGMF_TEXT),
        ("c.sigmf", waveform, archives),
    ),
    "packets": files(("a.pcap", read_packets, packet_files), ("a.pcapng", read_packets, packet_files)),
    "settings": files(
        (
            "a.toml",
            owc.Settings.read,
            given('numerology = "20MHz"\nmode = "sis-aco"\nbits = 4\nrate = "2/3"\n'),
        ),
        ("a.json", owc.Loading.read, given('{"bits": [2, 4.0, 0], // comment\n "power": [1, 0.5, 0],}')),
        ("b.toml", get_numerology, shipped("numerology/tables/10MHz.toml")),
        ("c.toml", get_profile, shipped("numerology/default_profile.toml")),
        ("d.toml", read_channel, given('cir = "office"\nsnr_db = 20\nppm = 5\n')),
        ("e.toml", model(PixelChannel), given("display_gamma = 2.2\n")),
        ("f.toml", model(Limits), given("format_version = 1\n")),
        ("g.toml", model(Declarations), given("width = 12\n")),
        ("h.toml", Sweep.read, shipped("examples/sweeps/*.toml")),
        ("j.toml", Scenario.read, shipped("examples/networks/multiuser-tdma.toml")),
        ("i.toml", read_waivers, given('[[waiver]]\ncase = "tx-*"\nreason = "ours"\n')),
        ("b.json", model(Manifest), shipped("vectors/golden/block-mac-stream/manifest.json")),
        (
            "a.txt",
            lambda path: parse_capabilities(read_words(path)),
            given("protocol 1\nkinds tx\nonly bits 2\n"),
        ),
    ),
    "header": Parser(header, headers),
    "messages": Parser(messages, lambda _: [pack_messages([message]) for message, *_ in EXAMPLES]),
}


def survives(name, content, folder):
    with contextlib.suppress(owc.OwcError):
        PARSERS[name].parse(content, folder)
