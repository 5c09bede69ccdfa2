// Air interface 4.2, item 4: stores the header's 336 coded bits, and sends the 712 of `header_symbol_bits`.
module header_repeater (
    input wire clk,
    input wire rst,
    input wire start,

    input  wire  in_valid,
    output logic in_ready,
    input  wire  in_bit,

    output logic out_valid,
    input  wire  out_ready,
    output wire  out_bit
);
  logic codeword[0:335];
  logic [8:0] position;  // t mod 336
  logic [1:0] round;  // t div 336

  wire [8:0] shifted = position + {6'd0, round, 1'b0};
  wire round_end = position == 9'd335;
  wire stored = in_valid && in_ready;

  assign out_bit = codeword[shifted>=9'd336 ? shifted-9'd336 : shifted];

  always_ff @(posedge clk) if (stored) codeword[position] <= in_bit;

  always_ff @(posedge clk)
    if (rst || start) begin
      in_ready  <= !rst;
      out_valid <= 1'b0;
      position  <= 9'd0;
      round     <= 2'd0;
    end else if (stored) begin
      in_ready  <= !round_end;
      out_valid <= round_end;
      position  <= round_end ? 9'd0 : position + 9'd1;
    end else if (out_valid && out_ready) begin
      out_valid <= !(round == 2'd2 && position == 9'd39);
      position  <= round_end ? 9'd0 : position + 9'd1;
      round     <= round + {1'b0, round_end};
    end
endmodule
