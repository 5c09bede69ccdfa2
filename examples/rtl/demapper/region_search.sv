// The least costs of a 0 and of a 1 in one bit, over a region of the grid in which that bit depends on one
// coordinate alone. F of air interface 7.2 is a Gray code: its first bit is the sign, and the others are
// those of the Gray code of a + `offset`, for the level +-(2 a + 1).
module region_search (
    input wire signed [19:0] along,  // The coordinate that carries the bit, and its range of a.
    input wire        [ 4:0] along_lowest,
    input wire        [ 4:0] along_highest,
    input wire signed [19:0] across,
    input wire        [ 4:0] across_lowest,
    input wire        [ 4:0] across_highest,

    input wire       sign_bit,
    input wire [2:0] place,  // Otherwise, the bit's place in the Gray code.
    input wire [5:0] offset,

    output wire signed [27:0] cost_0,
    output wire signed [27:0] cost_1
);
  localparam signed [27:0] ABSENT = 28'sh7FFFFFF;

  wire [18:0] size = 19'(along < 0 ? -along : along);
  wire [18:0] across_size = 19'(across < 0 ? -across : across);
  wire [4:0] nearest, unused_nearest;
  wire signed [27:0] nearest_cost, across_cost, rival_cost;

  axis_search along_axis (.size, .lowest(along_lowest), .highest(along_highest), .nearest, .cost(nearest_cost));
  axis_search across_axis (
      .size(across_size), .lowest(across_lowest), .highest(across_highest), .nearest(unused_nearest),
      .cost(across_cost)
  );

  // A Gray code's bit changes after each run of 2^(place + 1) levels. The rival, which is the nearest
  // level with the other bit, lies just below or just above the nearest level's run.
  wire [7:0] half_run = 8'd1 << place;
  wire [7:0] run = ({3'd0, nearest} + {2'd0, offset} + half_run) >> place >> 1;
  wire signed [7:0] below = (run << place << 1) - half_run - {2'd0, offset} - 8'd1;
  wire signed [7:0] above = below + (half_run << 1) + 8'd1;
  wire has_below = below >= $signed({3'd0, along_lowest});
  wire has_above = above <= $signed({3'd0, along_highest});
  wire below_is_nearer = {1'b0, size[18:12]} < below + above + 8'd1;
  wire [4:0] rival = has_below && (below_is_nearer || !has_above) ? below[4:0] : above[4:0];

  level_cost rival_level (
      .size, .level(sign_bit ? -{1'b0, along_lowest, 1'b1} : {1'b0, rival, 1'b1}), .cost(rival_cost)
  );

  wire nearest_bit = sign_bit ? along >= 0 : run[0];
  wire signed [27:0] same = nearest_cost + across_cost;
  wire signed [27:0] other = sign_bit || has_below || has_above ? rival_cost + across_cost : ABSENT;

  assign cost_0 = nearest_bit ? other : same;
  assign cost_1 = nearest_bit ? same : other;
endmodule
