"""G.9960's rules in a profile, against its printed figures and a plain reading of its clauses (support/g9960.py)."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import owc
from owc import OwcError
from owc.numerology import Profile, get_profile
from owc.phy import Loading, Settings, frame, make_frames, receive_pictures
from owc.phy.air.led.transmitter import frame_capacity
from owc.phy.coding.repetition import combine, first_copies, layout
from owc.phy.coding.scrambler import filler_bits
from owc.phy.mapping.constellation import constellation, mean_energy
from owc.phy.mapping.subcarriers import carrier_map
from owc.phy.multiuser.slot import Share, Slot
from owc.phy.steps import run
from owc.vectors import catalogue
from support import g9960 as plain

PAYLOAD = np.random.default_rng(1).bytes(150)


def stages_of(payload=PAYLOAD, **values):
    sent = make_frames(payload, Settings(**{"profile": "g9960", **values}))[0]
    return sent, run(sent.steps())


# spec: G9960-FILLER, SCRAMBLER
def test_all_seeds_of_table_7_21():
    states = [
        int(filler_bits(np.array(symbol), np.array(0), np.arange(23)) @ 2 ** np.arange(23))
        for symbol in range(66)
    ]
    assert states == [*plain.SEEDS, *plain.SEEDS[:2]]


# spec: QAM-EVEN, QAM-ODD
@pytest.mark.parametrize("bits", [2, *range(4, 13)])
def test_the_constellations_are_those_of_the_clauses(bits):
    theirs = [plain.point([label >> at & 1 for at in range(bits)]) for label in range(2**bits)]
    np.testing.assert_allclose(constellation(bits) * np.sqrt(mean_energy(bits)), theirs, atol=1e-9)


# spec: CRC-HEADER
def test_the_header_check_is_the_plain_remainder():
    _, stages = stages_of(numerology="10MHz")
    assert stages["header_checked"][152:].tolist() == plain.header_check(stages["header_fields"].tolist())


# spec: G9960-SEED-ZERO
@pytest.mark.parametrize("seed", [0, 6])
def test_only_seed_0_goes_on_from_the_header(seed):
    _, stages = stages_of(numerology="10MHz", scrambler_seed=seed, table_number=1)
    for part in ("", "table_"):
        clear, sent = (
            [*stages[header].tolist(), *stages[part + name].ravel().tolist()]
            for header, name in (("header_checked", "blocks"), ("header_scrambled", "scrambled"))
        )
        assert sent == plain.scrambled(clear, seed)


# spec: G9960-HEADER-REPETITION
@pytest.mark.parametrize(("carriers", "symbols"), [(89, 4), (84, 2), (168, 1), (350, 2), (700, 3)])
def test_header_symbols(carriers, symbols):
    form = {"fft_size": 2048, "carriers": carriers, "symbols": symbols}
    profile = {"header": form, "g9960": {"header_repetition": True}}
    sent, stages = stages_of(numerology="10MHz", profile=profile)
    codeword, rows = stages["header_codeword"], stages["header_symbol_bits"]
    assert rows.tolist() == (2 * plain.header_symbols(codeword.tolist(), 2 * carriers))[:symbols]
    (step,) = (each for each in sent.steps() if each.name == "header_symbol_bits")
    assert np.array_equal(step.inverse(rows, 0 * codeword), codeword)
    assert owc.receive(sent.waveform(), sent.sample_rate_hz, profile=profile).payload == PAYLOAD


# spec: G9960-PAYLOAD-REPETITION
@pytest.mark.parametrize("copies", [2, 3, 4, 6, 8])
def test_every_cyclic_shift_is_the_printed_one(copies):
    for sections in range(1, 25):
        ours = layout(1, 5 * sections, copies, 5 * copies, in_sections=True)
        assert (ours.sections, ours.shifts.tolist()) == (sections, plain.section_shifts(copies, sections))


# spec: G9960-PAYLOAD-REPETITION, G9960-FILLER
@settings(max_examples=40, deadline=None)
@given(
    bits=st.lists(st.integers(0, 12), min_size=1, max_size=60).filter(lambda bits: sum(bits) >= 8),
    copies=st.sampled_from([1, 2, 3, 4, 6, 8]),
    blocks=st.integers(1, 3),
    n=st.integers(20, 200),
    stride=st.sampled_from([0, 38]),
)
def test_any_loading_is_laid_as_the_clauses_say_and_summed_again(bits, copies, blocks, n, stride):
    profile = get_profile({"interleaving": {"stride_percent": stride}})
    carriers = carrier_map(Loading(bits=bits), profile, precoded=False, pilots=False)
    codewords = np.random.default_rng(n).integers(0, 2, (blocks, n), np.uint8)
    ours = layout(blocks, n, copies, sum(bits), in_sections=True)
    rows = frame.repeat(codewords, copies=ours, filler=profile.scrambler, g9960_filler_on=carriers)
    table = [(column + 1, bits[column]) for column in carriers.order]
    assert rows.tolist() == plain.filled(plain.symbol_frames(codewords.tolist(), copies, sum(bits)), table)
    assert np.array_equal(first_copies(rows, ours), codewords.ravel())
    assert np.array_equal(rows.ravel()[ours.first_places()], codewords.ravel())

    llrs, sums = np.random.default_rng(0).integers(-9, 9, rows.shape).astype(np.float32), np.zeros(blocks * n)
    numbered = plain.symbol_frames(np.arange(blocks * n).reshape(blocks, n).tolist(), copies, sum(bits))
    for row, numbers in zip(llrs, numbered, strict=True):
        np.add.at(sums, numbers, row[: len(numbers)])
    assert np.array_equal(combine(llrs, ours), sums)


@pytest.mark.parametrize(
    "case", catalogue(["block-g9960-repetition-*", "block-g9960-filler"]), ids=lambda each: each.id
)
def test_the_block_vectors_are_the_clauses(case):
    vector = case.build()
    bits, copies = vector.stages["carrier_bits"].tolist(), vector.manifest.parameters["copies"]
    frames = plain.symbol_frames(vector.stages["codewords"].tolist(), copies, sum(bits))
    assert vector.stages["symbol_bits"].tolist() == plain.filled(frames, list(enumerate(bits, 1)))


@pytest.mark.parametrize(
    "values",
    [
        {"mode": "dco", "emitters": 2, "precoding": True, "table_number": 1},
        *({"mode": mode} for mode in ("aco", "flip", "sm-ofdm", "ndc", "ci-ndc", "sis-aco")),
    ],
    ids=lambda values: values["mode"],
)
def test_each_kind_of_led_mode_sends_and_receives_the_rules(values):
    sent, stages = stages_of(numerology="10MHz", bits=4, copies=3, scrambler_seed=0, **values)
    for prefix, part in (("", sent.plan.data), ("table_", sent.plan.table)):
        if part:
            on, width = part.carriers, part.repetition.bits_per_symbol
            frames = plain.symbol_frames(stages[f"{prefix}codewords"].tolist(), 3, width)
            frames += [[]] * (part.repetition.symbols - len(frames))
            rows = plain.filled(frames, list(zip(on.carrier[on.order], on.bits[on.order], strict=True)))
            for ours, theirs in zip(stages[f"{prefix}symbol_bits"].tolist(), rows, strict=True):
                assert ours[: len(theirs)] == theirs
    assert owc.receive(sent.waveform(), sent.sample_rate_hz, profile="g9960").payload == PAYLOAD


def test_pictures_send_and_receive_the_rules():
    sent, stages = stages_of(mode="saco", options={"size": 32}, copies=2, scrambler_seed=0, frame_bytes=150)
    on = sent.plan.data.carriers
    frames = plain.symbol_frames(stages["codewords"].tolist(), 2, on.bits_per_symbol)
    assert stages["symbol_bits"].tolist() == plain.filled(frames, [(column + 1, 4) for column in on.order])
    assert receive_pictures(stages["waveform"], profile="g9960").payload == PAYLOAD


def test_a_share_has_the_filler_up_to_the_end_of_its_slot():
    common = Settings(numerology="10MHz", profile="g9960")
    slot, share = Slot(settings=common, symbols=70), Share(settings=common.replace(bits=4, copies=4))
    stages = run(slot.steps(share), {"payload": np.frombuffer(PAYLOAD[: slot.capacity(share)], np.uint8)})
    frames = plain.symbol_frames(stages["codewords"].tolist(), 4, 4 * 43)
    table = [(column + 1, 4) for column in slot.share_part(share).carriers.order]
    assert len(frames) == 45
    assert stages["symbol_bits"].tolist() == plain.filled(frames + [[]] * 25, table)


# spec: G9960-FILLER
def test_the_filler_takes_the_place_of_ours_in_our_runs_too():
    values = {"numerology": "10MHz", "bits": 1, "copies": 3}
    sent, theirs = stages_of(profile={"g9960": {"filler": True}}, **values)
    ours, part = stages_of(profile="default", **values)[1]["symbol_bits"], sent.plan.data
    is_filler = (
        frame.repeat(1 - theirs["codewords"], copies=part.repetition, filler=part.profile.scrambler) == ours
    )
    filler = plain.filled([[]] * len(ours), [(column + 1, 1) for column in part.carriers.order])
    assert np.diff(np.flatnonzero(is_filler)).max() > 1
    assert np.array_equal(theirs["symbol_bits"], np.where(is_filler, filler, ours))


def test_bits_on_no_subcarrier_keep_our_filler():
    values = {"numerology": "10MHz", "mode": "ci-ndc"}
    ours, theirs = (stages_of(profile=profile, **values)[1] for profile in ("default", "g9960"))
    assert np.array_equal(ours["index_symbol_bits"], theirs["index_symbol_bits"])
    assert not np.array_equal(ours["symbol_bits"], theirs["symbol_bits"])


def test_sections_without_g9960s_filler_end_in_one_run_of_ours():
    _, stages = stages_of(
        numerology="10MHz", bits=2, copies=4, profile={"g9960": {"payload_repetition": True}}
    )
    rest = stages["symbol_bits"][:, 4 * 21 :].ravel().tolist()
    assert len(rest) == 2 * 2 * 92
    assert rest == plain.Register(0x35A7C1).take(len(rest))


@pytest.mark.parametrize(
    "values", [{"copies": 8, "bits": 1}, {"copies": 2, "numerology": "1000MHz", "bits": 12}]
)
def test_a_frame_of_its_capacity_fills_no_more_symbols(values):
    chosen = Settings(**{"numerology": "10MHz", "profile": "g9960", **values})
    room = frame_capacity(chosen, 800 if chosen.copies == 8 else 5)
    symbols = [
        make_frames(bytes(size), chosen, frame_bytes=size)[0].plan.data.symbols for size in (room, room + 1)
    ]
    assert symbols[0] <= (800 if chosen.copies == 8 else 5) < symbols[1]


def test_what_the_rules_cannot_lay_is_refused():
    with pytest.raises(OwcError, match="8 copies need at least 8 bits in a symbol, got 5"):
        stages_of(bits=1, copies=8, highest_carrier=5)
    with pytest.raises(
        OwcError, match=r"header\.carriers: must be at least 84 with g9960\.header_repetition"
    ):
        get_profile({"header": {"carriers": 83}, "g9960": {"header_repetition": True}})
    with pytest.raises(OwcError, match=r"g9960\.filler: must be a valid boolean"):
        get_profile({"g9960": {"filler": "yes"}})
    with pytest.raises(OwcError, match="a profile must be default, g9960, 48kHz or a TOML file, got 'g9961'"):
        get_profile("g9961")


def test_a_profile_is_stored_as_version_1_unless_it_has_a_rule():
    ours, theirs = (json.loads(get_profile(name).model_dump_json()) for name in ("default", "g9960"))
    assert (ours["format_version"], "g9960" in ours, theirs["format_version"]) == (1, False, 2)
    assert (Profile(**ours), Profile(**theirs)) == (get_profile(), get_profile("g9960"))
    assert get_profile("g9960").replace(g9960={}).format_version == 1


def test_the_name_works_on_the_command_line_beside_a_folder_of_that_name(owc):
    Path("in").write_bytes(PAYLOAD)
    Path("g9960").mkdir()
    assert owc("tx in -o sent.sigmf --numerology 10MHz --rate 1/6 --profile g9960").status == 0
    refused = owc("rx sent.sigmf -o out")
    assert refused.status == 1
    assert "made with the profile 'g9960', so give that as --profile" in refused.out + refused.err
    assert owc("rx sent.sigmf -o out --profile g9960").status == 0
    assert Path("out").read_bytes() == PAYLOAD
