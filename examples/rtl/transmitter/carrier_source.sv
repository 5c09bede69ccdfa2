// The subcarriers 0 to N/2 - 1 of every symbol of a frame, in the order of air interface 10.1:
// sequence A (3.1), the header (4.3), the reference symbols (5) and the data (7.2, 7.3 and 7.5).
module carrier_source (
    input wire clk,
    input wire rst,
    input wire start,

    input wire       wide,
    input wire [3:0] bits,
    input wire [2:0] reference_code,

    input  wire        in_valid,
    output wire        in_ready,
    input  wire [11:0] in_label,
    input  wire        in_final,

    output logic               out_valid,
    input  wire                out_ready,
    output wire  signed [15:0] out_re,
    output wire  signed [15:0] out_im,
    output logic               out_large,     // N is 256, not 128.
    output logic               out_preamble,
    output logic               out_header,
    output logic               out_final      // The frame's last symbol.
);
  localparam [2:0] IDLE = 0, PREAMBLE = 1, HEADER = 2, REFERENCE = 3, DATA = 4;

  logic [2:0] part;
  logic [7:0] symbol;
  logic [6:0] k;
  logic final_symbol;

  wire is_large = part == HEADER || (part != PREAMBLE && wide);
  wire [6:0] highest = part == PREAMBLE ? 7'd44 : part == HEADER ? 7'd89 : wide ? 7'd90 : 7'd45;
  wire in_band = k != 7'd0 && k <= highest;
  wire pilot = k[4:0] == 5'd11;
  wire labelled = in_band && (part == HEADER || (part == DATA && !pilot));

  // Section 5: after a reference symbol's subcarriers, its sequence runs on to the next multiple of 1021.
  logic [9:0] reference_steps;
  wire skipping = k == 7'd0 && reference_steps != 10'd0;

  wire room = !out_valid || out_ready;
  wire able = room && part != IDLE && !skipping;
  wire issue = able && (in_valid || !labelled);
  wire symbol_end = issue && k == (is_large ? 7'd127 : 7'd63);
  wire reference_step = skipping || (issue && part == REFERENCE);

  assign in_ready = able && labelled;

  wire [1:0] preamble_q, reference_q, rotation_q;
  q_sequence #(13'h07C2) preamble (.clk, .load(start), .step(issue), .value(preamble_q));
  q_sequence #(13'h1105) reference (.clk, .load(start), .step(reference_step), .value(reference_q));
  q_sequence #(13'h1FFF) rotation (.clk, .load(symbol_end), .step(issue), .value(rotation_q));

  // A tone, a reference value or a pilot is the point 1 of the constellation of 1 bit.
  wire [3:0] point_bits = !labelled ? 4'd1 : part == HEADER ? 4'd2 : bits;
  wire signed [6:0] x, y;
  constellation mapper (.bits(point_bits), .label(labelled ? in_label : 12'd1), .x, .y);

  wire [1:0] turns = part == PREAMBLE ? preamble_q : part == REFERENCE ? reference_q : rotation_q;
  wire signed [6:0] turned_x = turns == 2'd0 ? x : turns == 2'd1 ? -y : turns == 2'd2 ? -x : y;
  wire signed [6:0] turned_y = turns == 2'd0 ? y : turns == 2'd1 ? x : turns == 2'd2 ? -y : -x;

  wire [1:0] band = part == PREAMBLE ? 2'd2 : part == HEADER ? 2'd3 : {1'b0, wide};
  level_rom re (.clk, .read(issue), .band, .bits(point_bits), .level(in_band ? turned_x : 7'sd0), .code(out_re));
  level_rom im (.clk, .read(issue), .band, .bits(point_bits), .level(in_band ? turned_y : 7'sd0), .code(out_im));

  wire part_end = part == PREAMBLE ? 1'b1
                : part == HEADER ? symbol == 8'd3
                : part == REFERENCE ? symbol == 8'((9'd2 << reference_code) - 9'd1)
                : final_symbol;

  always_ff @(posedge clk) begin
    if (in_valid && in_ready) final_symbol <= in_final;
    if (issue) begin
      out_large    <= is_large;
      out_preamble <= part == PREAMBLE;
      out_header   <= part == HEADER;
      out_final    <= part == DATA && final_symbol;
    end
    if (rst || start) begin
      part            <= rst ? IDLE : PREAMBLE;
      symbol          <= 8'd0;
      k               <= 7'd0;
      reference_steps <= 10'd0;
      out_valid       <= 1'b0;
    end else begin
      if (room) out_valid <= issue;
      if (issue) k <= symbol_end ? 7'd0 : k + 7'd1;
      if (reference_step) reference_steps <= reference_steps == 10'd1020 ? 10'd0 : reference_steps + 10'd1;
      if (symbol_end) symbol <= part_end ? 8'd0 : symbol + 8'd1;
      if (symbol_end && part_end) part <= part == DATA ? IDLE : part + 3'd1;
    end
  end
endmodule
