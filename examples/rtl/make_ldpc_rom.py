"""The base matrices in the air interface's appendix, as Verilog.

python make_ldpc_rom.py > transmitter/ldpc_rom.sv
"""

import re
from pathlib import Path

DOCUMENT = Path(__file__).resolve().parents[2] / "docs" / "air-interface.md"
CODES = [("1/2", 960), ("1/2", 4320), ("2/3", 960), ("2/3", 4320), ("5/6", 960), ("5/6", 4320), ("1/2", 168)]
MODULE = """\
// Air interface, appendix: one column of a base matrix. Made by make_ldpc_rom.py.
// Row i is in bits 10 i and up: 512 + its shift, or 0 for a dot.
module ldpc_rom (
    input wire [2:0] code,
    input wire [4:0] column,  // 0 to k + 1.

    output logic [  8:0] z,
    output logic [  4:0] k,
    output logic [119:0] entries
);
  always @*
    case (code)
{sizes}
      default: {{z, k}} = {{9'd1, 5'd12}};
    endcase

  always @*
    case ({{code, column}})
{columns}
      default: entries = 120'd0;
    endcase
endmodule"""


def main() -> None:
    found = re.findall(
        r"Rate (\S+), K = (\d+), z = (\d+):\s+```text\n(.*?)```", DOCUMENT.read_text("utf-8"), re.S
    )
    matrices = {(rate, int(block)): (int(z), text) for rate, block, z, text in found}
    sizes, columns = [], []
    for code, (rate, block) in enumerate(CODES):
        z, text = matrices[rate, block]
        rows = [line.split() for line in text.splitlines()]
        k = 24 - len(rows)
        sizes.append(f"      3'd{code}: {{z, k}} = {{9'd{z}, 5'd{k}}};  // Rate {rate}, K = {block}")
        for j in range(k + 2):
            word = sum(512 + int(row[j]) << 10 * i for i, row in enumerate(rows) if row[j] != ".")
            columns.append(f"      {{3'd{code}, 5'd{j:02}}}: entries = 120'h{word:030x};")
    print(MODULE.format(sizes="\n".join(sizes), columns="\n".join(columns)))


if __name__ == "__main__":
    main()
