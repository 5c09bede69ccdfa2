// Air interface 6.1 and 6.2: octets in, and the stage `scrambled` out, a bit at a time.
module block_source (
    input wire clk,
    input wire rst,
    input wire start,

    input wire [21:0] length,
    input wire        long_block,
    input wire [ 3:0] scrambler_seed,

    input  wire       in_valid,
    output wire       in_ready,
    input  wire [7:0] in_octet,

    output wire out_valid,
    input  wire out_ready,
    output wire out_bit,
    output wire out_last
);
  logic active;
  logic [25:0] sent;  // Bits of the payload, its CRC and the zeros after it.
  logic [12:0] position;  // In the block.

  wire [12:0] block_size = long_block ? 13'd4320 : 13'd960;
  wire [25:0] payload_bits = {1'b0, length, 3'd0};
  wire in_block_crc = position >= block_size - 13'd32;
  wire message_sent = sent >= payload_bits + 26'd32;
  wire in_payload = !in_block_crc && sent < payload_bits;
  wire in_payload_crc = !in_block_crc && !in_payload && !message_sent;
  wire block_end = position == block_size - 13'd1;
  wire taken = out_valid && out_ready;

  wire payload_crc_bit, block_crc_bit, scrambling;
  wire block_bit = in_payload ? in_octet[sent[2:0]]
                 : in_block_crc ? block_crc_bit
                 : in_payload_crc && payload_crc_bit;

  crc payload_crc (
      .clk,
      .preset(start),
      .absorb(taken && in_payload),
      .in_bit(block_bit),
      .send(taken && in_payload_crc),
      .out_bit(payload_crc_bit)
  );
  crc block_crc (
      .clk,
      .preset(start || (taken && block_end)),
      .absorb(taken && !in_block_crc),
      .in_bit(block_bit),
      .send(taken && in_block_crc),
      .out_bit(block_crc_bit)
  );

  // The settings arrive with `start`, so the seed is loaded a clock later.
  logic started;
  s_sequence scrambler (
      .clk,
      .load(started),
      .seed({19'h7FFFF, scrambler_seed}),
      .step(taken),
      .value(scrambling)
  );

  // An octet stays on the input until its last bit has gone.
  assign in_ready = active && in_payload && out_ready && sent[2:0] == 3'd7;
  assign out_valid = active && (in_valid || !in_payload);
  assign out_bit = block_bit ^ scrambling;
  assign out_last = block_end && message_sent;

  always_ff @(posedge clk) begin
    started <= start && !rst;
    if (rst) active <= 1'b0;
    else if (started) begin
      active   <= 1'b1;
      sent     <= 26'd0;
      position <= 13'd0;
    end else if (taken) begin
      active   <= !out_last;
      position <= block_end ? 13'd0 : position + 13'd1;
      if (!in_block_crc) sent <= sent + 26'd1;
    end
  end
endmodule
