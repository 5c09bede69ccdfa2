// Air interface 1.2: a CRC that takes a bit with each `absorb`, and sends one with each `send`.
module crc #(
    parameter int WIDTH = 32,
    parameter [WIDTH-1:0] POLYNOMIAL = 32'h1EDC6F41,
    parameter [0:0] INVERT = 1'b1
) (
    input  wire clk,
    input  wire preset,
    input  wire absorb,
    input  wire in_bit,
    input  wire send,
    output wire out_bit
);
  logic [WIDTH-1:0] state;

  wire feedback = absorb && (in_bit ^ state[WIDTH-1]);

  assign out_bit = state[WIDTH-1] ^ INVERT;

  always_ff @(posedge clk)
    if (preset) state <= {WIDTH{1'b1}};
    else if (absorb || send) state <= (state << 1) ^ ({WIDTH{feedback}} & POLYNOMIAL);
endmodule
