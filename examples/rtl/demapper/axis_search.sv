// The nearest of the levels +-(2 a + 1), for a from `lowest` to `highest`, to a coordinate u.
module axis_search (
    input wire [18:0] size,  // |u|
    input wire [ 4:0] lowest,
    input wire [ 4:0] highest,

    output wire        [ 4:0] nearest,
    output wire signed [27:0] cost
);
  wire [5:0] unbounded = size[18:13];

  assign nearest = unbounded < {1'b0, lowest} ? lowest : unbounded > {1'b0, highest} ? highest : unbounded[4:0];

  level_cost level_cost (.size, .level({1'b0, nearest, 1'b1}), .cost);
endmodule
