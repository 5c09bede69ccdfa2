// (u - level)^2 - u^2 for a coordinate u of at least 0. The u^2 cancels in d1 - d0, and leaving it out
// lets a cost keep the step of u, 2^-12.
module level_cost (
    input  wire        [18:0] size,
    input  wire signed [ 6:0] level,
    output wire signed [27:0] cost
);
  wire signed [21:0] span = (22'(level) <<< 12) - $signed({2'd0, size, 1'b0});

  assign cost = level * span;
endmodule
