// Air interface 7.2: a label's point on the grid of odd integers.
module constellation (
    input wire [ 3:0] bits,
    input wire [11:0] label,

    output wire signed [6:0] x,
    output wire signed [6:0] y
);
  // F(e_0 .. e_(n-1)), from the innermost term outwards.
  function automatic signed [6:0] f(input [5:0] e, input [3:0] n);
    logic signed [6:0] weight;
    f = 7'sd0;
    weight = 7'sd1;
    for (int i = 5; i >= 0; i--)
      if (4'(i) < n) begin
        f = e[i] ? weight - f : f - weight;
        weight = weight <<< 1;
      end
  endfunction

  wire [3:0] y_bits = bits >> 1;
  wire [3:0] x_bits = bits - y_bits;
  wire signed [6:0] rectangle_x = f(label[5:0], x_bits);
  wire signed [6:0] rectangle_y = f(6'(label >> x_bits), y_bits);

  wire signed [6:0] m = 7'sd1 <<< y_bits;
  wire signed [6:0] two_s = m >>> 1;
  wire signed [6:0] size_x = rectangle_x < 0 ? -rectangle_x : rectangle_x;
  wire folded = bits[0] && bits >= 4'd5 && size_x > m + two_s;

  assign x = !folded ? rectangle_x : rectangle_y < 0 ? -m - rectangle_y : m - rectangle_y;
  assign y = !folded ? rectangle_y : rectangle_x < 0 ? rectangle_x + two_s : rectangle_x - two_s;
endmodule
