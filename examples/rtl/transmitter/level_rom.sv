// Air interface 7.2 and 7.5, in the `[mapper]` word: level / sqrt(2 W E), one clock after `read`.
module level_rom (
    input wire clk,
    input wire read,

    input wire        [1:0] band,   // W is 45, 90, 44 (sequence A) or 89 (header).
    input wire        [3:0] bits,   // Chooses E.
    input wire signed [6:0] level,  // Odd, or 0.

    output wire signed [15:0] code
);
  // The closed forms of the table of E: a line, a rectangle, the squares and the crosses.
  function automatic int energy(input int b);
    energy = b <= 1 ? 1 : b == 3 ? 6 : b % 2 == 0 ? 2 * ((1 << b) - 1) / 3 : 2 * (31 * (1 << b) / 32 - 1) / 3;
  endfunction

  // Row b is for b bits with W = 45, and row 16 + b with W = 90. Sequence A and the header have the rows
  // 13 and 14. A code is 2^-17.
  logic [14:0] sizes[0:1023];

  for (genvar n = 0; n < 32; n++) begin : rows
    localparam int W_E = n == 13 ? 44 : n == 14 ? 89 * 2 : (n < 16 ? 45 : 90) * energy(n % 16);
    initial
      for (int i = 0; i < 32; i++) sizes[32*n+i] = 15'($rtoi((2 * i + 1) * 131072.0 / $sqrt(2.0 * W_E) + 0.5));
  end

  wire [4:0] row = band[1] ? 5'd13 + {4'd0, band[0]} : {band[0], bits};
  wire [4:0] index = level < 0 ? ~level[5:1] : level[5:1];
  logic [14:0] size;
  logic negative, zero;

  always_ff @(posedge clk)
    if (read) begin
      size     <= sizes[{row, index}];
      negative <= level < 0;
      zero     <= level == 0;
    end

  assign code = zero ? 16'sd0 : negative ? -{1'b0, size} : {1'b0, size};
endmodule
