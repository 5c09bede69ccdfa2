"""Clauses of ITU-T G.9960 (10/2009), read word by word into loops over lists. It shares no code with owc."""

_TABLE_7_21 = """
7FFFFF 26B489 278A91 15F4ED 5B4CB1 2F021F 7A64C1 414CD7 649D5E 134826 2A3DFC 2B9570 3C6777 757986 103962 0DB87B
076287 3E1A31 05DE6D 5C5B4E 596413 0613D9 19504A 50FDE0 5CD048 66C646 7169B3 480497 053FE3 51F1B1 7D2BA0 11E4D8
037144 278587 2CF7F7 027D46 70A7EB 4C622C 54DC68 01715E 274A7B 55238D 008B06 3FA255 777A6A 5154DD 55C203 0D21F9
1BEDE6 608D6B 4B75D3 22BA64 7D0646 7F56E6 614333 4F1368 7359EF 2D86A9 25373D 258466 4CE92A 6B7E3D 760B34 761EA6
"""
SEEDS = [int(word, 16) for word in _TABLE_7_21.split()]
_SHIFTS = {
    2: [(2, "01"), (1, "00")],
    3: [(3, "012"), (1, "000")],
    4: [(4, "0123"), (2, "0011"), (1, "0000")],
    6: [(6, "012345"), (3, "001122"), (2, "000111"), (1, "000000")],
    8: [(8, "01234567"), (4, "00112233"), (2, "00001111"), (1, "00000000")],
}
"""7.1.3.3.1: for each number of copies, the first divisor of S that fits gives the shifts."""


class Register:
    """x^23 + x^18 + 1, with the cells c1 to c23."""

    def __init__(self, seed):
        self.cells = [seed >> at & 1 for at in range(23)]

    def take(self, count):
        bits = []
        for _ in range(count):
            bits.append(self.cells[17] ^ self.cells[22])
            self.cells = [bits[-1], *self.cells[:22]]
        return bits


def header_check(fields):
    """7.1.2.3.1.8, by long division."""
    rest = [*fields, *[0] * 16]
    for at in range(len(fields)):
        if rest[at]:
            for power in (16, 12, 5, 0):
                rest[at + 16 - power] ^= 1
    return rest[-16:]


def scrambled(bits, seed):
    """7.1.3.1: a header of 168 bits and its payload."""
    register = Register(0x2AAAAA)
    added = register.take(168)
    if seed:
        register.cells = [seed >> at & 1 for at in range(4)] + [1] * 19
    added += register.take(len(bits) - 168)
    return [bit ^ each for bit, each in zip(bits, added, strict=True)]


def header_symbols(codeword, width):
    """7.1.3.4 and 7.1.3.5.2: both symbols."""
    blocks = [[], []]
    for block, start in zip(blocks, (0, 168), strict=True):
        for copy in range(-(-width // 336)):
            block += codeword[start + 2 * copy :] + codeword[: start + 2 * copy]
    return [block[:width] for block in blocks]


def section_shifts(copies, sections):
    return next([*map(int, shifts)] for divisor, shifts in _SHIFTS[copies] if sections % divisor == 0)


def symbol_frames(codewords, copies, width):
    """7.1.3.3 and 7.1.3.5.1: the bits of each symbol, without filler."""
    if copies == 1:
        joined = [bit for codeword in codewords for bit in codeword]
        return [joined[at : at + width] for at in range(0, len(joined), width)]
    size = width // copies - 1 if width // copies % 4 == 0 else width // copies
    sent = []
    for codeword in codewords:
        sections = [codeword[at : at + size] for at in range(0, len(codeword), size)]
        for at in range(size - len(sections[-1])):
            sections[-1].append(sections[0][at])
        for shift in section_shifts(copies, len(sections)):
            sent += sections[shift:] + sections[:shift]
    return [
        [bit for section in sent[at : at + copies] for bit in section] for at in range(0, len(sent), copies)
    ]


def filled(frames, table):
    """7.1.4.2.6. `table` has each subcarrier's index and bits, in the order of loading."""
    rows = []
    for symbol, bits in enumerate(frames):
        register, states = Register(SEEDS[symbol % 64]), []
        for _ in range(max(index for index, _ in table) + 1):
            states.append(register.cells)
            register.take(2)
        row = []
        for index, count in table:
            data = bits[len(row) : len(row) + count]
            row += data + states[index][: count - len(data)]
        rows.append(row + bits[len(row) :])
    return rows


def point(bits):
    """7.1.4.3.1, for 2 bits and for 4 or more."""
    half = len(bits) // 2
    if len(bits) == 2:
        return complex(2 * bits[0] - 1, 2 * bits[1] - 1)
    if len(bits) % 2 == 0:
        inner = point(bits[1:half] + bits[half + 1 :])
        i, q = (abs(each - 2 ** (half - 1)) for each in (inner.real, inner.imag))
        return complex((2 * bits[0] - 1) * i, (2 * bits[half] - 1) * q)
    i, q = abs(point([*bits, 0]).real), abs(point(bits[1:]).imag)
    i_sign, q_sign = 2 * bits[0] - 1, 2 * bits[half + 1] - 1
    columns, rows = 2 ** (half + 1), 2**half
    moved = (columns - rows) // 4
    if i > columns - 2 * moved:
        return complex(q_sign * (rows - q), i_sign * (i - 2 * moved))
    return complex(i_sign * i, q_sign * q)
