// Q of fixed-point.md, "Words": drop SHIFT bits with convergent rounding, then saturate.
module quantiser #(
    parameter int IN_WIDTH = 32,
    parameter int SHIFT = 15,
    parameter int WIDTH = 16
) (
    input  wire signed [IN_WIDTH-1:0] exact,
    output wire signed [   WIDTH-1:0] code
);
  localparam int KEPT = IN_WIDTH - SHIFT + 1;  // One more bit holds the carry of rounding.

  wire half = exact[SHIFT-1];
  wire beyond_half = |exact[SHIFT-2:0];
  wire odd = exact[SHIFT];
  wire up = half && (beyond_half || odd);
  wire [KEPT-1:0] rounded = {exact[IN_WIDTH-1], exact[IN_WIDTH-1:SHIFT]} + {{KEPT - 1{1'b0}}, up};

  wire negative = rounded[KEPT-1];
  wire fits = rounded[KEPT-1:WIDTH-1] == {KEPT - WIDTH + 1{negative}};
  assign code = fits ? rounded[WIDTH-1:0] : {negative, {WIDTH - 1{!negative}}};
endmodule
