// Air interface 4.1, 4.2, 6 and 7.1: from the settings and the payload to the labels of header and data.
// The header goes first through the one encoder and the one interleaver.
module bit_chain (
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

    input  wire       in_valid,
    output wire       in_ready,
    input  wire [7:0] in_octet,

    output wire        out_valid,
    input  wire        out_ready,
    output wire [11:0] out_label,
    output wire        out_final
);
  wire coding_header, mapping_header;
  wire encoder_ready, filler_ready, interleaver_ready;

  wire header_valid, header_bit;
  header_source header_source (
      .out_valid(header_valid), .out_ready(encoder_ready), .out_bit(header_bit), .*
  );

  wire block_valid, block_bit, block_last;
  block_source block_source (
      .out_valid(block_valid), .out_ready(encoder_ready && !coding_header), .out_bit(block_bit),
      .out_last(block_last), .*
  );

  // Rates 16/18 and 20/21 use the code of rate 5/6.
  wire [1:0] mother = rate > 3'd2 ? 2'd2 : rate[1:0];
  wire encoded_valid, encoded_bit, encoded_final, dropped, last_kept;
  wire [13:0] encoded_index;
  ldpc_encoder encoder (
      .clk, .rst, .code(coding_header ? 3'd6 : {mother, long_block}),
      .in_valid(coding_header ? header_valid : block_valid), .in_ready(encoder_ready),
      .in_bit(coding_header ? header_bit : block_bit), .in_last(block_last),
      .out_valid(encoded_valid), .out_ready(coding_header || dropped || filler_ready), .out_bit(encoded_bit),
      .out_index(encoded_index), .out_final(encoded_final)
  );
  puncturer puncturer (.long_block, .rate, .index(encoded_index), .dropped, .last_kept);

  wire repeated_bit;
  header_repeater repeater (
      .clk, .rst, .start,
      .in_valid(encoded_valid), .in_ready(coding_header), .in_bit(encoded_bit),
      .out_valid(mapping_header), .out_ready(interleaver_ready), .out_bit(repeated_bit)
  );

  wire filled_valid, filled_bit, filled_last, symbol_end;
  filler filler (
      .clk, .rst, .symbol_end,
      .in_valid(encoded_valid && !coding_header && !dropped), .in_ready(filler_ready), .in_bit(encoded_bit),
      .in_last(encoded_final && last_kept),
      .out_valid(filled_valid), .out_ready(interleaver_ready && !mapping_header), .out_bit(filled_bit),
      .out_last(filled_last)
  );

  interleaver interleaver (
      .clk, .rst, .header(mapping_header), .wide, .bits, .symbol_end,
      .in_valid(mapping_header || filled_valid), .in_ready(interleaver_ready),
      .in_bit(mapping_header ? repeated_bit : filled_bit), .in_last(filled_last),
      .out_valid, .out_ready, .out_label, .out_final
  );
endmodule
