// fixed-point.md, `[llrs]`, item 3: d1 - d0 for the bit d_index of air interface 7.2, in steps of 2^-12.
// A cross is two regions: the part of the rectangle that stays, and the caps that are folded.
module bit_distance (
    input wire        [ 3:0] bits,
    input wire        [ 3:0] index,
    input wire signed [19:0] u_re,
    input wire signed [19:0] u_im,

    output wire signed [27:0] difference
);
  wire [2:0] y_bits = bits[3:1];
  wire [2:0] x_bits = y_bits + {2'd0, bits[0]};
  wire is_cross = bits[0] && bits >= 4'd5;
  wire [4:0] s = 5'd1 << (y_bits - 3'd2);

  // The levels on each side of 0. With 1 bit any y serves, because its cost cancels.
  wire [5:0] x_levels = 6'd1 << (x_bits - 3'd1);
  wire [5:0] y_levels = bits == 4'd1 ? 6'd1 : 6'd1 << (y_bits - 3'd1);
  wire [4:0] x_highest = 5'(x_levels - 6'd1) - (is_cross ? s : 5'd0);
  wire [4:0] y_highest = 5'(y_levels - 6'd1);

  wire of_x = index < {1'b0, x_bits};
  wire sign_bit = index == 4'd0 || index == {1'b0, x_bits};
  wire [2:0] place = 3'((of_x ? {1'b0, x_bits} : bits) - index - 4'd1);
  wire signed [27:0] body_0, body_1, caps_0, caps_1;

  region_search body (
      .along(of_x ? u_re : u_im), .along_lowest(5'd0), .along_highest(of_x ? x_highest : y_highest),
      .across(of_x ? u_im : u_re), .across_lowest(5'd0), .across_highest(of_x ? y_highest : x_highest),
      .sign_bit, .place, .offset(of_x ? x_levels : y_levels), .cost_0(body_0), .cost_1(body_1)
  );

  // In the caps the axes change places. |y'| = |x| - 2 s moves x's code by s levels, and |x'| = M - |y|
  // reflects y's code, which is the same as leaving out its offset.
  wire [4:0] cap_lowest = s << 1;
  region_search caps (
      .along(of_x ? u_im : u_re), .along_lowest(of_x ? cap_lowest : 5'd0),
      .along_highest(of_x ? x_highest : y_highest),
      .across(of_x ? u_re : u_im), .across_lowest(of_x ? 5'd0 : cap_lowest),
      .across_highest(of_x ? y_highest : x_highest),
      .sign_bit, .place, .offset(of_x ? x_levels + {1'b0, s} : 6'd0), .cost_0(caps_0), .cost_1(caps_1)
  );

  wire signed [27:0] d0 = is_cross && caps_0 < body_0 ? caps_0 : body_0;
  wire signed [27:0] d1 = is_cross && caps_1 < body_1 ? caps_1 : body_1;

  assign difference = d1 - d0;
endmodule
