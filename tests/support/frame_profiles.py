"""Frame profiles that nobody designed, a bench that owes nothing to owc.channel, and the files of vlc-utn."""

import json

import numpy as np
from scipy import signal

from owc import OwcError
from owc.phy.air.registry import get_air
from support.outside import data

# The waveform, its payload, and the settings of hb-utn.
THEIR_FILES = {
    "tx_nov24": ("tx_nov24", {}),
    "rx_nov24": ("rx_nov24", {}),
    "tx_sep24_k960": (
        "tx_sep24_k960",
        {"first_carrier": 26, "last_carrier": 230, "preamble_prefix": 2, "block": 960},
    ),
    "tx_clock50": (
        "tx_sep24_k960",
        {"clock_hz": 50e6, "first_carrier": 25, "last_carrier": 218, "preamble_prefix": 2, "block": 960},
    ),
}


def their_words(name):
    """The numbers in one of their files, read without owc. Samples are signed."""
    words = [line.strip(",") for line in data(f"hb_phy/{name}.mem").read_text().split()[1:]]
    return np.array([int(word, 2) - (int(word[0]) << len(word)) * name.endswith("wave") for word in words])


def their_case(name, folder, payload=True):
    """A case's folder with copies of their files."""
    folder.mkdir(parents=True)
    (folder / "waveform.mem").write_bytes(data(f"hb_phy/{name}_wave.mem").read_bytes())
    if payload:
        (folder / "payload.mem").write_bytes(data(f"hb_phy/{THEIR_FILES[name][0]}_payload.mem").read_bytes())
    return folder


def random_profile(rng, path):
    """Saves a valid one, and returns its values."""
    while True:
        path.write_text(json.dumps(values := _drawn(rng)))
        try:
            get_air(str(path))
        except OwcError:
            continue
        return values


def _drawn(rng):
    def one(*options):
        return options[rng.integers(len(options))]

    def maybe(**values):
        return values if rng.random() < 0.4 else {}

    def check(width):
        polynomial = {8: 0x07, 16: one(0x1021, 0x8005), 24: 0x864CFB, 32: 0x04C11DB7}[width]
        return {
            "width": width,
            "polynomial": polynomial,
            "preset": one(0, 2**width - 1),
            "final_xor": one(0, 5),
        }

    size, is_complex, clock_hz = one(64, 128, 256, 384), one(True, False), one(20e6, 50e6, 62.5e6)
    top = size if is_complex else size // 2
    first, last = int(rng.integers(size // 16, size // 6)), top - int(rng.integers(size // 16, size // 6))
    special = rng.choice(np.arange(first + 1, last), 6, replace=False).tolist()
    unused = one([], sorted(special[:3]))
    used = last - first + 1 - len(unused)
    lengths = one(["length"], ["padded_length", "padding"], ["blocks", "length"])
    fields = [{"name": each, "width": 14, "holds": each} for each in lengths]
    fields += [
        {"name": "kind", "width": 5, "value": 9},
        {"name": "bits", "width": 4, "holds": "bits", "offset": 1},
    ]
    fields += [{"name": "seed", "width": 4, "holds": "scrambler_seed"}]
    header = {"check": check(one(16, 24)), "coded": one(True, True, False), "bit_order": one("lsb", "msb")}
    spare = 168 - header["check"]["width"] - sum(each["width"] for each in fields)
    fields += [{"name": "spare", "width": spare}] * header["coded"]
    header |= {
        "fields": [fields[at] for at in rng.permutation(len(fields))],
        "bits": one(1, 2),
        "shift": one(0, 2, 7),
    }
    sequence = one(
        {
            "seed": int(rng.integers(1, 8192)),
            "bits": [1, 0, 0],
            **maybe(size=size // one(2, 4)),
            **maybe(gain=1.2),
        },
        {"real": rng.choice([-1, 1], used).tolist(), "imaginary": rng.choice([-1, 1], used).tolist()},
        {"seed": 77} if is_complex else {"samples": rng.normal(size=one(48, 100)).round(3).tolist()},
    )
    signs = one([1, 1, -1, 1, -1, -1], [1] * 8 + [-1] * 2, [1, 1, 1, 1])
    upshift = {"sample_rate_hz": clock_hz * one(2.5, 3, 4), **maybe(frequency_hz=clock_hz * one(0.6, 0.713))}
    return {
        "clock_hz": clock_hz,
        "fft_size": size,
        "first_carrier": first,
        "last_carrier": last,
        "unused_carriers": unused,
        **maybe(pilots=sorted(special[3:]), pilot_signs=[1, -1, 1], pilot_polarity=[1, 1, -1]),
        "order": one(["preamble", "training", "header", "data"], ["preamble", "header", "training", "data"]),
        "preamble_prefix": one(0, 3, 16),
        "training_prefix": size // 4,
        "header_prefix": size // 4,
        "prefix": one(15, 16, size // 4),
        "bits": one(1, 2, 3, 4, 5, 6),
        "rate": one("1/2", "2/3", "5/6", "16/18", "20/21"),
        "bit_order": one("lsb", "msb"),
        "scrambler_seed": int(rng.integers(16)),
        "scrambler_reload": one("payload", "block"),
        "filler": one("ghn", "zeros"),
        "stride_percent": one(0, 38),
        "real_sign": one(1, -1),
        "imaginary_sign": one(1, -1),
        "rotation_count": one("index", "used"),
        "preamble": {**sequence, "signs": signs, **maybe(prefix_once=True)},
        "training": {"seed": int(rng.integers(1, 8192)), "signs": one([1, 1], [1, -1, 1, 1])},
        "header": header | maybe(size=size // 2) | maybe(last_carrier=(first + last) // 2),
        **maybe(payload_check=check(one(16, 32))),
        **maybe(modulation_index=0.2),
        **maybe(scrambler={"taps": [7, 4], "header_seed": 0x5D, "payload_seed": 0x70}),
        **maybe(rotation={"seed": 0}),
        **({"upshift": upshift} if is_complex else {}),
    }


def on_a_bench(waveform, rng, *, snr_db, speed=1.0, corner=None):
    """After some rest: a low-pass at `corner` cycles a sample, `speed` times the rate, noise, any gain and a bias."""
    swing = np.pad(waveform - np.median(waveform), (int(rng.integers(100, 3000)), 500))
    if corner:
        swing = signal.lfilter(*signal.butter(1, 2 * corner), swing)
    fine = signal.resample(swing, 32 * len(swing))
    heard = np.interp(np.arange(rng.random(), len(swing) - 1, 1 / speed) * 32, np.arange(len(fine)), fine)
    noise = np.sqrt(np.sum(swing**2) / len(waveform)) * 10 ** (-snr_db / 20)
    return (heard + rng.normal(0, noise, len(heard))) * rng.choice([-1, 1]) * 10 ** rng.uniform(
        -3, 3
    ) + rng.normal()


def another_setting(rng, values):
    """One change to a random profile, as a design that misreads its own specification would have it."""
    pairs = {
        "real_sign": (1, -1),
        "imaginary_sign": (1, -1),
        "scrambler_reload": ("payload", "block"),
        "filler": ("ghn", "zeros"),
        "rotation_count": ("index", "used"),
        "bit_order": ("lsb", "msb"),
    }
    changes = [{key: both[both[0] == values[key]]} for key, both in pairs.items()]
    changes += [{"scrambler_seed": values["scrambler_seed"] ^ 5}, {"bits": values["bits"] + 1}]
    changes += [{"prefix": values["prefix"] - 4}, {"header.values.kind": 3}]
    return changes[rng.integers(len(changes))]
