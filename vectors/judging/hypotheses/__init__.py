"""The faults that the diagnosis knows, by the role of the step. Each hypothesis says what a step with one would give."""

from owc.phy.steps import Role
from owc.vectors.judging.hypotheses import coding, framing, ldpc, mapping
from owc.vectors.judging.hypotheses.trial import Hypothesis

BY_ROLE: dict[Role, tuple[Hypothesis, ...]] = {
    Role.FIELDS: (coding.header_fields,),
    Role.CHECK: (coding.message_check,),
    Role.BLOCKS: (coding.block_checks,),
    Role.SCRAMBLER: (coding.reloading, coding.scrambler, coding.scrambler_slip),
    Role.CODE: (ldpc.encoder,),
    Role.PUNCTURING: (ldpc.puncturing,),
    Role.REPETITION: (coding.repetition, coding.header_repetition),
    Role.INTERLEAVER: (mapping.interleaving,),
    Role.MAPPER: (mapping.constellations, mapping.pilots, mapping.whole_constellation),
    Role.ROTATION: (mapping.rotation,),
    Role.PRECODER: (mapping.precoding,),
    Role.POWER: (mapping.power,),
    Role.SPECTRUM: (framing.spectrum, framing.printed_table),
    Role.TRANSFORM: (framing.transform, framing.printed_table),
    Role.PREFIX: (framing.prefix, framing.printed_table),
    Role.SEQUENCE: (mapping.sequence,),
    Role.PREAMBLE: (framing.preamble_signs,),
    Role.FDZP: (framing.slowing, framing.padding),
    Role.REFERENCE: (mapping.reference_values,),
    Role.FRAME: (framing.frame_parts,),
    Role.LIGHT: (framing.light,),
}
