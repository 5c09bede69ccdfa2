// Air interface 6.3, item 1: the sum L_i of one row, built up as the information bits pass.
module ldpc_row (
    input wire       clk,
    input wire [8:0] z,

    input wire       absorb,    // Add `in_bit`, which is bit r of a group u_j.
    input wire       first,     // j is 0, so the last block's sum is dropped.
    input wire [9:0] entry,     // B[i][j]: whether it has a shift, and the shift.
    input wire [8:0] r,
    input wire       in_bit,

    input  wire [8:0] read_at,  // Without `absorb`, `value` is L_i[read_at].
    output wire       value
);
  logic sum[0:359];

  // rot(u, s)[r - s] = u[r]
  wire [8:0] shift = entry[8:0];
  wire [8:0] address = !absorb ? read_at : r >= shift ? r - shift : r + z - shift;

  assign value = sum[address];

  always_ff @(posedge clk) if (absorb) sum[address] <= (value && !first) ^ (in_bit && entry[9]);
endmodule
