// Air interface 6.4: which bits of `encoded` are dropped, and which is the last to be kept.
module puncturer (
    input wire        long_block,
    input wire [ 2:0] rate,
    input wire [13:0] index,

    output logic dropped,
    output wire  last_kept
);
  logic [13:0] last;

  assign last_kept = index == last;

  always @* begin
    dropped = 1'b0;
    case (rate)
      3'd0: last = long_block ? 14'd8639 : 14'd1919;
      3'd1: last = long_block ? 14'd6479 : 14'd1439;
      default: last = long_block ? 14'd5183 : 14'd1151;
    endcase
    case ({rate, long_block})
      {3'd3, 1'b0}: begin
        dropped = (index >= 720 && index <= 755) || index >= 1116;
        last = 14'd1115;
      end
      {3'd4, 1'b0}: dropped = (index >= 720 && index <= 767) || (index >= 1008 && index <= 1103);
      {3'd3, 1'b1}: dropped = (index >= 3240 && index <= 3401) || (index >= 4374 && index <= 4535);
      {3'd4, 1'b1}: dropped = index <= 215 || (index >= 4536 && index <= 4967);
      default: ;
    endcase
  end
endmodule
