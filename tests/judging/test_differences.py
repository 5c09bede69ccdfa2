"""The pictures of a difference, from a stage file to the page."""

import base64
import io
import json
import pickle
import re
from dataclasses import asdict, replace
from functools import cache

import numpy as np
import pytest
from PIL import Image

from owc.report import conformance, conformance_maps
from owc.report.conformance_page import write_conformance_page
from owc.vectors import catalogue
from owc.vectors.judging.chain import Chain
from owc.vectors.judging.differences import MOST_COLUMNS, MOST_PANELS, MOST_ROWS, difference
from owc.vectors.judging.results import Axis, Cell, Evidence, Finding, Panel
from owc.vectors.running.outcomes import Outcome, Run
from support.judged import codes, judged

SMALL = "tx-dco-bits-08"


@cache
def vector(identifier):
    return catalogue(identifier)[0].build()


def pictured(identifier, stage, change, *, marked=None, cause=None, **place):
    ours = vector(identifier).stages[stage]
    found = ours.copy()
    found = found if (changed := change(found)) is None else changed
    finding = Finding(stage, False, place=place, cause=cause)
    return difference(Chain.of(vector(identifier)), finding, Evidence(found, ours, marked))


def adding(index, amount=1):
    def change(values):
        values[index] = values[index] ^ 1 if values.dtype.kind == "u" else values[index] + amount

    return change


def cells(panel, text=None):
    """The first row and column that each cell other than 0 stands for."""
    grid = np.array([*map(ord, panel.cells if text is None else text)]).reshape(-1, panel.columns.cells)
    return [
        (panel.rows.first + row * panel.rows.per_cell, panel.columns.first + column * panel.columns.per_cell)
        for row, column in np.argwhere(grid).tolist()
    ]


def test_one_wrong_point_in_a_waveform_is_one_cell_of_its_part():
    tone = 0.01 * np.cos(2 * np.pi * 17 * np.arange(-8, 128) / 128)
    start = len(vector(SMALL).stages["waveform"]) - vector(SMALL).stages["data"].size + 5 * 136
    picture = pictured(
        SMALL, "waveform", adding(slice(start, start + 136), tone), cause="in data, x", symbol=5, carrier=17
    )
    by_carrier, by_sample = picture.panels
    assert (by_carrier.title, by_carrier.rows.name, by_carrier.columns.name) == (
        "data",
        "symbol",
        "subcarrier",
    )
    assert cells(by_carrier) == cells(by_carrier, by_carrier.marked) == [(5, 17)]
    assert {row for row, _ in cells(by_sample)} == {5}
    assert picture.equal == ("preamble", "header", "reference_data")
    # The tone's bin holds 0.005, and each of the 45 subcarriers 0.1 / sqrt(90): that is -6.5 dB.
    assert (picture.top_db, max(map(ord, by_carrier.cells))) == (-5, Cell.GREATEST)


def test_a_wrong_coded_bit_shows_on_the_subcarrier_that_carries_it():
    stages = vector(SMALL).stages
    by_carrier, by_bit = pictured(SMALL, "encoded", adding((0, 3)), block=0, bit=3).panels
    ((symbol, carrier),) = cells(by_carrier)
    # The first eight bits of a symbol go to its first subcarrier.
    assert (symbol, carrier, stages["labels"][0, 0]) == (
        0,
        1,
        np.packbits(stages["encoded"][0, :8], bitorder="little")[0],
    )
    assert (by_bit.rows.name, cells(by_bit), cells(by_carrier, by_carrier.marked)) == (
        "block",
        [(0, 0)],
        [(0, 1)],
    )


def test_a_lone_value_outlasts_the_reduction_beside_a_far_greater_one():
    ours = np.ones((500, 4750), complex)
    found = ours.copy()
    found[499, 4749], found[0, 0] = 1.001, 1e3
    (panel,) = difference(Chain.of(vector(SMALL)), Finding("points", False), Evidence(found, ours)).panels
    assert len(panel.cells) <= MOST_ROWS * MOST_COLUMNS
    assert cells(panel) == [(0, 1), (495, 4741)]


def test_emitters_and_colours_have_panels_within_reason():
    picture = pictured("tx-dco-emitters-2", "carriers", adding((2, 6, 1)))
    assert [(each.title, cells(each)) for each in picture.panels] == [("emitter 1", [(2, 7)])]
    assert picture.equal == ("emitter 0",)
    assert len(pictured("tx-dco-emitters-8", "waveform", lambda light: 2 * light).panels) <= MOST_PANELS
    (panel,) = pictured("tx-saco-colour", "waveform", adding((3, 100, 40, 2))).panels
    assert (panel.title, panel.rows.name, cells(panel)) == ("colour 2, picture 3", "row", [(100, 40)])


def test_values_that_are_missing_surplus_or_not_finite():
    def spoilt(data):
        data[1, 20], data[2, 30], data[3, 40] = np.nan, np.inf, 1e308
        return data.ravel()[:-100]

    by_carrier, by_sample = pictured(SMALL, "data", spoilt).panels
    kinds = [*map(ord, by_sample.cells)]
    assert [kinds.count(each) for each in (Cell.NOT_FINITE, Cell.GREATEST, Cell.MISSING)] == [2, 1, 100]
    assert {row for row, _ in cells(by_carrier)} == {1, 2, 3, 11}
    assert pictured(SMALL, "blocks", lambda bits: np.append(bits, [0, 0])).surplus == 2
    assert set(pictured(SMALL, "payload", lambda octets: octets[:0]).panels[0].cells) == {chr(Cell.MISSING)}


def test_the_marked_region_is_outlined_and_a_ragged_one_stays_small():
    marked = np.zeros((12, 45), bool)
    marked[2:5, 10] = True
    (panel,) = pictured(SMALL, "points", adding(marked), marked=marked, symbol=0, carrier=1).panels
    assert conformance_maps.outline(panel) == "M10 2H11M10 5H11M10 2V5M11 2V5"
    ragged = "".join(map(chr, np.random.default_rng(0).binomial(1, 0.1, 48 * 160)))
    panel = Panel("", Axis("symbol", 0, 48, 1), Axis("sample", 0, 160, 1), ragged, ragged)
    assert 0 < len(conformance_maps.outline(panel)) < 4000


@pytest.fixture(scope="module")
def results():
    ours, capture = vector(SMALL).stages, vector("block-equaliser-04").stages["equalised"]
    return (
        judged(
            vector(SMALL),
            {
                "blocks": ours["blocks"],
                "scrambled": 1 - ours["scrambled"],
                "encoded": Chain.of(vector(SMALL)).steps["encoded"].function(1 - ours["scrambled"]),
            },
        ),
        judged(vector(SMALL), {"data": codes(ours["data"], 4, 5)}, width=5, full_scale=4),
        judged(
            vector("block-equaliser-04"),
            {"equalised": capture + 3 * (np.arange(capture.size) == 7).reshape(capture.shape)},
        ),
    )


def test_each_own_fault_has_a_picture_and_no_result_holds_arrays(results):
    pictures = [[each.stage for each in result.findings if each.difference] for result in results]
    assert pictures == [["scrambled"], ["data"], ["equalised"]]
    assert results[0].findings[-1].fault == "inherited"
    assert results[1].fault == "too-coarse"
    for result in results:
        assert len(pickle.dumps(result)) < 10_000
        json.dumps(asdict(result))
    text = json.dumps(conformance.document(Run("design", tuple(map(Outcome, results)))))
    assert not re.search('"evidence"|"difference"|"panels"', text)


def test_the_page_holds_each_map_and_keeps_a_cause_as_text(results, tmp_path):
    finding = replace(results[1].findings[0], cause="<script>\x01")
    run = Run("design", (Outcome(replace(results[1], findings=(finding,))),))
    write_conformance_page(tmp_path / "r.html", run)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<figcaption><code>data</code>: &lt;script&gt;\\x01</figcaption>" in page
    images = re.findall(r'<img [^>]*src="data:image/png;base64,([^"]*)"', page)
    assert [Image.open(io.BytesIO(base64.b64decode(each))).tobytes().decode() for each in images] == [
        panel.cells for panel in finding.difference.panels
    ]
    assert "<i>subcarrier</i>" in page
