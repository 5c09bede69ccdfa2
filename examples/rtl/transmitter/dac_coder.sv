// Air interface 10.2 and fixed-point.md, `[dac]`: Q(max(1 + m x, 0)) as an unsigned code of 12 bits.
module dac_coder (
    input wire        clk,
    input wire        rst,
    input wire [20:0] modulation,  // m, in steps of 2^-21.

    input  wire               in_valid,
    output wire               in_ready,
    input  wire signed [16:0] in_sample,  // x, in steps of 2^-12.
    input  wire               in_last,

    output logic        out_valid,
    input  wire         out_ready,
    output logic [11:0] out_code,
    output logic        out_last
);
  // The light is in steps of 2^-33, and a code is 2^-11.
  localparam signed [38:0] BIAS = 39'sd1 <<< 33, HALF_CODE = 39'sd1 <<< 21;

  wire signed [38:0] light = BIAS + in_sample * $signed({1'b0, modulation});
  wire signed [16:0] rounded = 17'((light + HALF_CODE) >>> 22);

  assign in_ready = !out_valid || out_ready;

  always_ff @(posedge clk) begin
    if (rst) out_valid <= 1'b0;
    else if (in_ready) out_valid <= in_valid;
    if (in_valid && in_ready) begin
      out_code <= rounded < 0 ? 12'd0 : rounded > 4095 ? 12'd4095 : rounded[11:0];
      out_last <= in_last;
    end
  end
endmodule
