"""The faults that the diagnosis knows, by the role of the step. Each hypothesis says what a step with one would give."""

from owc.phy.steps import Role
from owc.vectors.judging.hypotheses import (
    checks,
    coding,
    fields,
    framing,
    ldpc,
    light,
    mapping,
    registers,
    turns,
)
from owc.vectors.judging.trial import Hypothesis

BY_ROLE: dict[Role, tuple[Hypothesis, ...]] = {
    Role.PAYLOAD: (fields.table_entries,),
    Role.FIELDS: (fields.header_fields,),
    Role.CHECK: (checks.message_check,),
    Role.BLOCKS: (checks.block_checks, checks.cutting),
    Role.SCRAMBLER: (registers.reloading, registers.scrambler),
    Role.CODE: (ldpc.encoder,),
    Role.PUNCTURING: (ldpc.puncturing,),
    Role.REPETITION: (registers.filler, coding.repetition, coding.index_bits, coding.header_repetition),
    Role.INTERLEAVER: (mapping.interleaving,),
    Role.MAPPER: (mapping.constellations, mapping.pilots, mapping.whole_constellation),
    Role.ROTATION: (turns.rotation,),
    Role.PRECODER: (mapping.precoding,),
    Role.POWER: (mapping.power,),
    Role.SPECTRUM: (framing.spectrum, framing.plane_spectrum, framing.occupancy, framing.printed_table),
    Role.TRANSFORM: (framing.transform, framing.printed_table),
    Role.PREFIX: (framing.prefix, framing.extension, framing.printed_table),
    Role.SEQUENCE: (turns.sequence,),
    Role.PREAMBLE: (framing.preamble_signs,),
    Role.FDZP: (framing.slowing, framing.padding),
    Role.REFERENCE: (turns.reference_values, registers.reference_picture, framing.extension),
    Role.SELECTOR: (light.selector,),
    Role.RECTIFIER: (light.rectifier,),
    Role.QUANTISER: (light.quantiser,),
    Role.LAYOUT: (light.layout,),
    Role.FRAME: (framing.frame_parts,),
    Role.LIGHT: (framing.light,),
}
