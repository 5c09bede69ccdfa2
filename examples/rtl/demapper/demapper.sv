// The max-log demapper of docs/fixed-point.md, `[llrs]`, with the words of model.toml. Each point gives
// `in_bits` LLRs, one a clock and d_0 first. The reset is synchronous.
module demapper (
    input wire clk,
    input wire rst,

    input  wire               in_valid,
    output wire               in_ready,
    input  wire        [ 3:0] in_bits,    // 1 to 12. It may change with every point.
    input  wire signed [13:0] in_re,      // The `[equaliser]` word, in steps of 2^-12.
    input  wire signed [13:0] in_im,
    input  wire        [11:0] in_weight,  // 4 / (V N0), in steps of 2^-7.

    output logic              out_valid,
    input  wire               out_ready,
    output logic signed [7:0] out_data    // In steps of 2^-3. Positive means 0.
);
  // The whole pipeline moves when its output has room.
  wire advance = !out_valid || out_ready;

  // Item 1: the point on the grid of odd integers.
  wire [20:0] gain;
  wire signed [35:0] exact_re = in_re * $signed({1'b0, gain});
  wire signed [35:0] exact_im = in_im * $signed({1'b0, gain});
  wire signed [19:0] scaled_re, scaled_im;
  gain_rom gain_rom (.bits(in_bits), .gain);
  quantiser #(.IN_WIDTH(36), .SHIFT(15), .WIDTH(20)) round_re (.exact(exact_re), .code(scaled_re));
  quantiser #(.IN_WIDTH(36), .SHIFT(15), .WIDTH(20)) round_im (.exact(exact_im), .code(scaled_im));

  logic point_valid;
  logic signed [19:0] u_re, u_im;
  logic [3:0] bits, index;
  logic [11:0] point_weight;
  wire point_end = !point_valid || index == bits - 4'd1;

  assign in_ready = advance && point_end && !rst;

  // Item 3: weight x (d1 - d0) / 4 is in steps of 2^-21.
  logic bit_valid;
  logic signed [27:0] difference;
  logic [11:0] weight;
  wire signed [27:0] next_difference;
  wire signed [40:0] exact_llr = difference * $signed({1'b0, weight});
  wire signed [7:0] llr;
  bit_distance bit_distance (.bits, .index, .u_re, .u_im, .difference(next_difference));
  quantiser #(.IN_WIDTH(41), .SHIFT(18), .WIDTH(8)) round_llr (.exact(exact_llr), .code(llr));

  always_ff @(posedge clk) begin
    if (advance) begin
      if (point_end) begin
        point_valid  <= in_valid;
        u_re         <= scaled_re;
        u_im         <= scaled_im;
        bits         <= in_bits;
        point_weight <= in_weight;
      end
      index      <= point_end ? 4'd0 : index + 4'd1;
      bit_valid  <= point_valid;
      difference <= next_difference;
      weight     <= point_weight;
      out_valid  <= bit_valid;
      out_data   <= llr;
    end
    if (rst) {point_valid, bit_valid, out_valid} <= 3'd0;
  end
endmodule
