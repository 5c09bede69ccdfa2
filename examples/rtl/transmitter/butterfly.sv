// fixed-point.md, `[ifft]`, decimation in frequency: Q(a + b) and Q((a - b) w), one clock later.
// A complex value has its imaginary part in the upper half.
module butterfly (
    input wire clk,
    input wire halve,  // This stage's word has twice the full scale of the one before.

    input wire        [31:0] a,
    input wire        [31:0] b,
    input wire signed [15:0] w_re,
    input wire signed [15:0] w_im,

    output wire [31:0] new_a,
    output wire [31:0] new_b
);
  wire signed [16:0] a_re = {a[15], a[15:0]}, a_im = {a[31], a[31:16]};
  wire signed [16:0] b_re = {b[15], b[15:0]}, b_im = {b[31], b[31:16]};
  wire signed [16:0] d_re = a_re - b_re, d_im = a_im - b_im;

  // The exact results, with 15 bits below the new word's step. The twiddle has 14 fractional bits.
  logic signed [34:0] sum_re, sum_im, product_re, product_im;

  always_ff @(posedge clk) begin
    sum_re     <= (35'(a_re) + 35'(b_re)) <<< 14 <<< !halve;
    sum_im     <= (35'(a_im) + 35'(b_im)) <<< 14 <<< !halve;
    product_re <= (d_re * w_re - d_im * w_im) <<< !halve;
    product_im <= (d_re * w_im + d_im * w_re) <<< !halve;
  end

  wire [15:0] new_a_re, new_a_im, new_b_re, new_b_im;
  quantiser #(.IN_WIDTH(35), .SHIFT(15), .WIDTH(16)) round_a_re (.exact(sum_re), .code(new_a_re));
  quantiser #(.IN_WIDTH(35), .SHIFT(15), .WIDTH(16)) round_a_im (.exact(sum_im), .code(new_a_im));
  quantiser #(.IN_WIDTH(35), .SHIFT(15), .WIDTH(16)) round_b_re (.exact(product_re), .code(new_b_re));
  quantiser #(.IN_WIDTH(35), .SHIFT(15), .WIDTH(16)) round_b_im (.exact(product_im), .code(new_b_im));

  assign new_a = {new_a_im, new_a_re};
  assign new_b = {new_b_im, new_b_re};
endmodule
