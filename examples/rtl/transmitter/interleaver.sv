// Air interface 7.1: takes the bits of one symbol, then gives the labels of its data subcarriers in rising order.
module interleaver (
    input wire clk,
    input wire rst,

    input wire       header,  // These bits are the header's (4.3).
    input wire       wide,
    input wire [3:0] bits,

    input  wire in_valid,
    output wire in_ready,
    input  wire in_bit,
    input  wire in_last,
    output wire symbol_end,  // The next bit completes the symbol.

    output logic        out_valid,
    input  wire         out_ready,
    output wire  [11:0] out_label,
    output logic        out_final   // The symbol ended with `in_last`.
);
  // C is 45 less 2 pilots, or 90 less 3. For C = 87 the stride starts as 33, which is not coprime to it.
  wire [6:0] count = header ? 7'd89 : wide ? 7'd87 : 7'd43;
  wire [6:0] stride = header || wide ? 7'd34 : 7'd16;
  wire [3:0] label_bits = header ? 4'd2 : bits;

  logic [11:0] labels[0:88];
  logic [11:0] partial;
  logic [3:0] filled;
  logic [6:0] write_at, read_at, last_read;

  wire [11:0] label = partial | {11'd0, in_bit} << filled;
  wire [6:0] ahead = write_at + stride;
  wire [6:0] write_next = ahead >= count ? ahead - count : ahead;
  wire label_end = filled == label_bits - 4'd1;
  wire stored = in_valid && in_ready;

  // A coprime stride comes back to 0 only after every subcarrier.
  assign symbol_end = label_end && write_next == 7'd0;
  assign in_ready = !out_valid;
  assign out_label = labels[read_at];

  always_ff @(posedge clk) if (stored && label_end) labels[write_at] <= label;

  always_ff @(posedge clk)
    if (rst) begin
      out_valid <= 1'b0;
      partial   <= 12'd0;
      filled    <= 4'd0;
      write_at  <= 7'd0;
    end else if (stored) begin
      partial <= label_end ? 12'd0 : label;
      filled  <= label_end ? 4'd0 : filled + 4'd1;
      if (label_end) write_at <= write_next;
      out_valid <= symbol_end;
      out_final <= in_last;
      read_at   <= 7'd0;
      last_read <= count - 7'd1;
    end else if (out_valid && out_ready) begin
      out_valid <= read_at != last_read;
      read_at   <= read_at + 7'd1;
    end
endmodule
