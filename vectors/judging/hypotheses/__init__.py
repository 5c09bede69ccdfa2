"""The faults that the diagnosis knows, by the role of the step. Each hypothesis says what a step with one would give.

A hypothesis that does not fit its step may raise. The guesses that it has yielded until then are kept.
"""

from owc.phy.steps import Role
from owc.vectors.judging.hypotheses import (
    blocks,
    checks,
    constellations,
    display,
    fields,
    frame,
    interleaving,
    ldpc,
    leds,
    levels,
    pictures,
    precoding,
    prefix,
    puncturing,
    registers,
    repetition,
    selectors,
    spectrum,
    turns,
)
from owc.vectors.judging.trial import Hypothesis

BY_ROLE: dict[Role, tuple[Hypothesis, ...]] = {
    Role.PAYLOAD: (fields.table_entries,),
    Role.FIELDS: (fields.header_fields,),
    Role.CHECK: (checks.message_check,),
    Role.BLOCKS: (checks.block_checks, blocks.cutting, blocks.padding),
    Role.SCRAMBLER: (registers.reloading, registers.scrambler),
    Role.CODE: (ldpc.encoder,),
    Role.PUNCTURING: (puncturing.puncturing,),
    Role.REPETITION: (
        registers.filler,
        repetition.repetition,
        repetition.alignment,
        repetition.index_bits,
        repetition.header_repetition,
    ),
    Role.INTERLEAVER: (interleaving.interleaving, interleaving.copied_subcarrier, repetition.index_bits),
    Role.MAPPER: (
        constellations.constellations,
        levels.level_rules,
        interleaving.pilots,
        constellations.whole_constellation,
        constellations.other_order,
        pictures.turned_header,
        pictures.corner_marks,
    ),
    Role.ROTATION: (turns.rotation,),
    Role.PRECODER: (precoding.precoding,),
    Role.POWER: (precoding.power,),
    Role.SPECTRUM: (
        turns.every_bin,
        spectrum.spectrum,
        pictures.plane_spectrum,
        spectrum.occupancy,
        spectrum.printed_table,
    ),
    Role.TRANSFORM: (spectrum.transform, spectrum.printed_table),
    Role.PREFIX: (prefix.prefix, pictures.extension, spectrum.printed_table),
    Role.SEQUENCE: (turns.sequence, turns.detuned),
    Role.PREAMBLE: (frame.preamble_signs,),
    Role.FDZP: (prefix.slowing, prefix.padding),
    Role.REFERENCE: (
        turns.reference_values,
        turns.known_sequence,
        frame.symbol_signs,
        registers.reference_picture,
        pictures.extension,
        display.level_rules,
    ),
    Role.SELECTOR: (selectors.selector,),
    Role.RECTIFIER: (leds.rectifier, pictures.occupancy, display.unclipped),
    Role.QUANTISER: (display.quantiser, display.level_rules),
    Role.LAYOUT: (pictures.layout, pictures.turned_body, pictures.body_place),
    Role.FRAME: (frame.frame_parts,),
    Role.LIGHT: (frame.light,),
}
