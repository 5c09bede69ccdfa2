// fixed-point.md, `[llrs]`, item 1: sqrt(V) with 16 significant bits, in steps of 2^-15.
module gain_rom (
    input  wire [ 3:0] bits,
    output wire [20:0] gain
);
  wire [20:0] gains[0:15];

  for (genvar b = 0; b < 16; b++) begin : rows
    // The closed forms of the table of V in air interface 7.2: a line, a rectangle, the squares and the crosses.
    localparam int V = b <= 1 || b > 12 ? 1 : b == 3 ? 6
                     : b % 2 == 0 ? 2 * ((1 << b) - 1) / 3 : 2 * (31 * (1 << b) / 32 - 1) / 3;
    localparam int EXPONENT = ($clog2(V + 1) - 1) / 2;
    localparam int MANTISSA = $rtoi($sqrt(1.0 * V) * (32768 >> EXPONENT) + 0.5);
    assign gains[b] = 21'(MANTISSA << EXPONENT);
  end

  assign gain = gains[bits];
endmodule
