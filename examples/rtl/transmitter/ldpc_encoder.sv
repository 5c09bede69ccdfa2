// Air interface 6.3: the stage `encoded`, a bit a clock. The information bits pass straight through.
module ldpc_encoder (
    input wire       clk,
    input wire       rst,
    input wire [2:0] code,  // As in ldpc_rom. It may change between blocks.

    input  wire in_valid,
    output wire in_ready,
    input  wire in_bit,
    input  wire in_last,

    output wire         out_valid,
    input  wire         out_ready,
    output wire         out_bit,
    output logic [13:0] out_index,  // The bit's place in its codeword.
    output wire         out_final   // A parity bit of the block that ended with `in_last`.
);
  logic [4:0] column;
  logic [8:0] r;
  logic last_block;

  wire [8:0] z;
  wire [4:0] k;
  wire [119:0] entries;
  wire parity = column >= k;
  wire [3:0] group = 4'(column - k);  // p_group is being sent.

  // p_0 needs column k + 1 of the base matrix, and the later parity groups need column k.
  ldpc_rom rom (.code, .column(!parity ? column : group == 4'd0 ? k + 5'd1 : k), .z, .k, .entries);

  wire taken = out_valid && out_ready;
  wire absorb = taken && !parity;
  wire [11:0] sums;  // L_i[r]. A row that the code lacks holds zeros.

  for (genvar i = 0; i < 12; i++) begin : rows
    ldpc_row row (
        .clk, .z, .absorb, .first(column == 5'd0), .entry(entries[10*i+:10]), .r, .in_bit,
        .read_at(r), .value(sums[i])
    );
  end

  // The one rotated term of items 3 and 4: by B[m-1][k+1] for p_0, and by B[i][k] for p_(i+1).
  wire [3:0] i = group == 4'd0 ? 4'(5'd23 - k) : group - 4'd1;
  wire [9:0] entry = entries[10*i+:10];
  wire [9:0] ahead = {1'b0, r} + {1'b0, entry[8:0]};
  wire [8:0] rotated = 9'(ahead >= {1'b0, z} ? ahead - {1'b0, z} : ahead);

  // p_1 = L_0 is read at two places at once, so it is kept twice.
  wire p_1_rotated;
  ldpc_row p_1 (
      .clk, .z, .absorb, .first(column == 5'd0), .entry(entries[9:0]), .r, .in_bit,
      .read_at(rotated), .value(p_1_rotated)
  );

  logic p_0[0:359];
  logic p_before[0:359];
  wire parity_bit = group == 4'd0 ? ^sums ^ p_1_rotated
                  : group == 4'd1 ? sums[0]
                  : sums[i] ^ p_before[r] ^ (entry[9] && p_0[rotated]);

  always_ff @(posedge clk)
    if (taken && parity) begin
      p_before[r] <= parity_bit;
      if (group == 4'd0) p_0[r] <= parity_bit;
    end

  assign in_ready = out_ready && !parity;
  assign out_valid = in_valid || parity;
  assign out_bit = parity ? parity_bit : in_bit;
  assign out_final = parity && last_block;

  wire group_end = r == z - 9'd1;

  always_ff @(posedge clk) begin
    if (absorb) last_block <= in_last;
    if (rst || (taken && group_end && column == 5'd23)) begin
      column    <= 5'd0;
      r         <= 9'd0;
      out_index <= 14'd0;
    end else if (taken) begin
      column    <= column + {4'd0, group_end};
      r         <= group_end ? 9'd0 : r + 9'd1;
      out_index <= out_index + 14'd1;
    end
  end
endmodule
