// Air interface 4.1 and 4.2, items 1 and 2: the stage `header_scrambled`, a bit at a time.
module header_source (
    input wire clk,
    input wire rst,
    input wire start,

    input wire        wide,
    input wire [15:0] sequence_number,
    input wire        last_of_file,
    input wire [15:0] file_check,
    input wire [21:0] length,
    input wire        long_block,
    input wire [ 2:0] rate,
    input wire [ 3:0] scrambler_seed,
    input wire        short_prefix,
    input wire [ 2:0] reference_code,
    input wire [ 3:0] bits,

    output logic out_valid,
    input  wire  out_ready,
    output wire  out_bit
);
  // The field that is sent first stands last.
  wire [151:0] fields = {
    2'd0,  // spare
    3'd0,  // sounded_bins
    3'd0,  // table_copies: 1
    3'd0,  // table_group: 1
    {1'b0, bits},  // loading_value
    2'd0,  // loading: uniform
    reference_code,
    3'd0,  // comb_offset
    3'd0,  // comb_spacing: 1
    4'd0,  // emitters: 1
    wide ? 13'd90 : 13'd45,  // highest_carrier
    13'd1,  // lowest_carrier
    1'b0,  // precoding
    short_prefix,
    scrambler_seed,
    3'd0,  // copies: 1
    rate,
    long_block,
    length,
    16'd0,  // mode_options
    5'd0,  // mode: dco
    file_check,
    last_of_file,
    sequence_number,
    3'd0,  // frame_type: data
    3'd1  // version
  };

  logic [7:0] position;
  wire taken = out_valid && out_ready;
  wire in_fields = position < 8'd152;
  wire check_bit, scrambling;
  wire checked = in_fields ? fields[position] : check_bit;

  crc #(
      .WIDTH(16),
      .POLYNOMIAL(16'h1021),
      .INVERT(1'b0)
  ) check (
      .clk,
      .preset(start),
      .absorb(taken && in_fields),
      .in_bit(checked),
      .send(taken && !in_fields),
      .out_bit(check_bit)
  );
  s_sequence scrambler (.clk, .load(start), .seed(23'h2AAAAA), .step(taken), .value(scrambling));

  assign out_bit = checked ^ scrambling;

  always_ff @(posedge clk)
    if (rst) out_valid <= 1'b0;
    else if (start) begin
      out_valid <= 1'b1;
      position  <= 8'd0;
    end else if (taken) begin
      out_valid <= position != 8'd167;
      position  <= position + 8'd1;
    end
endmodule
