// Air interface 6.5 with one copy: filler follows the last codeword up to the end of its symbol.
module filler (
    input wire clk,
    input wire rst,
    input wire symbol_end,  // The next bit out completes a symbol.

    input  wire in_valid,
    output wire in_ready,
    input  wire in_bit,
    input  wire in_last,

    output wire out_valid,
    input  wire out_ready,
    output wire out_bit,
    output wire out_last
);
  logic filling;
  wire filler_bit;
  wire taken = out_valid && out_ready;

  s_sequence source (.clk, .load(!filling), .seed(23'h35A7C1), .step(taken), .value(filler_bit));

  assign in_ready = out_ready && !filling;
  assign out_valid = in_valid || filling;
  assign out_bit = filling ? filler_bit : in_bit;
  assign out_last = (filling || in_last) && symbol_end;

  always_ff @(posedge clk)
    if (rst) filling <= 1'b0;
    else if (taken) filling <= (filling || in_last) && !symbol_end;
endmodule
