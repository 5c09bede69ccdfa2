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

  logic signed [16:0] sum_re, sum_im;
  logic signed [33:0] product_re, product_im;
  logic halved;

  always_ff @(posedge clk) begin
    sum_re     <= a_re + b_re;
    sum_im     <= a_im + b_im;
    product_re <= d_re * w_re - d_im * w_im;
    product_im <= d_re * w_im + d_im * w_re;
    halved     <= halve;
  end

  // All four results have the twiddle's 14 fractional bits here.
  wire [135:0] exact = {product_im, product_re, 34'(sum_im) <<< 14, 34'(sum_re) <<< 14};
  wire [63:0] codes;

  for (genvar i = 0; i < 4; i++) begin : results
    wire [33:0] value = exact[34*i+:34];
    quantiser #(.IN_WIDTH(35), .SHIFT(15), .WIDTH(16)) q (
        .exact(halved ? {value[33], value} : {value, 1'b0}),
        .code (codes[16*i+:16])
    );
  end

  assign {new_b, new_a} = codes;
endmodule
