// Reads a transformed symbol after its prefix (air interface 4.3 and 8.3), or sequence A as the six
// parts after theirs (3.2 and 3.3). The samples are the stage `frame`, in steps of 2^-12.
module playout (
    input wire clk,
    input wire rst,

    input wire preamble,
    input wire header,
    input wire final_symbol,
    input wire short_prefix,

    input  wire               done,
    input  wire               is_large,
    output wire               read,
    output wire        [ 7:0] read_at,
    input  wire signed [15:0] sample,
    output wire               free,

    output logic               out_valid,
    input  wire                out_ready,
    output wire  signed [16:0] out_sample,
    output wire                out_last
);
  // The parts [A, A, -A, A, -A, -A] from bit 0 up. The prefix, at t < 0, falls on bit 7.
  localparam [7:0] NEGATED = 8'b1011_0100;

  logic [9:0] count;
  logic negate, symbol_end;

  wire [9:0] prefix = preamble || header ? 10'd64 : 10'd8 << is_large >> short_prefix;
  wire [9:0] body = preamble ? 10'd768 : 10'd128 << is_large;
  wire [9:0] t = count - prefix;
  wire room = !out_valid || out_ready;
  wire ending = out_valid && symbol_end;

  // The memory's output register holds the sample, so the symbol is freed only when its last one has gone.
  assign read = done && room && !ending;
  assign read_at = t[7:0];
  assign free = ending && out_ready;
  assign out_sample = negate ? -(17'(sample)) : 17'(sample);
  assign out_last = symbol_end && final_symbol;

  always_ff @(posedge clk) begin
    if (read) begin
      negate     <= preamble && NEGATED[t[9:7]];
      symbol_end <= t == body - 10'd1;
    end
    if (rst || free) begin
      count     <= 10'd0;
      out_valid <= 1'b0;
    end else if (read) begin
      count     <= count + 10'd1;
      out_valid <= 1'b1;
    end
  end
endmodule
