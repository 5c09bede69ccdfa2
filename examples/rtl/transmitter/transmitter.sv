// The transmitter of docs/air-interface.md, sections 1 to 10: data frames in the mode dco at 10MHz and
// 20MHz, with the arithmetic of model.toml. Each transfer on `frame_` starts a frame, which then takes
// `frame_length` octets from `in_`. The reset is synchronous, and one clock of it drops the frame.
module transmitter (
    input wire clk,
    input wire rst,

    input  wire        frame_valid,
    output wire        frame_ready,
    input  wire        frame_wide,               // 0 for 10MHz, 1 for 20MHz.
    input  wire [20:0] frame_modulation,         // The modulation index, in steps of 2^-21.
    // These are header fields, coded as in 4.1.
    input  wire [15:0] frame_sequence,
    input  wire        frame_last,
    input  wire [15:0] frame_file_check,
    input  wire [21:0] frame_length,
    input  wire        frame_block,
    input  wire [ 2:0] frame_rate,               // 0 to 4.
    input  wire [ 3:0] frame_scrambler_seed,
    input  wire        frame_prefix,
    input  wire [ 2:0] frame_reference_symbols,
    input  wire [ 3:0] frame_bits,               // `loading_value`, 1 to 12.

    input  wire       in_valid,
    output wire       in_ready,
    input  wire [7:0] in_data,

    output wire        out_valid,
    input  wire        out_ready,
    output wire [11:0] out_data,
    output wire        out_last
);
  logic busy;
  logic wide, last_of_file, long_block, short_prefix;
  logic [20:0] modulation;
  logic [15:0] sequence_number, file_check;
  logic [21:0] length;
  logic [2:0] rate, reference_code;
  logic [3:0] scrambler_seed, bits;

  wire start = frame_valid && frame_ready;
  wire sample_valid, sample_ready, sample_last;

  assign frame_ready = !busy && !rst;

  always_ff @(posedge clk) begin
    if (rst || (sample_valid && sample_ready && sample_last)) busy <= 1'b0;
    else if (start) busy <= 1'b1;
    if (start) begin
      wide            <= frame_wide;
      modulation      <= frame_modulation;
      sequence_number <= frame_sequence;
      last_of_file    <= frame_last;
      file_check      <= frame_file_check;
      length          <= frame_length;
      long_block      <= frame_block;
      rate            <= frame_rate;
      scrambler_seed  <= frame_scrambler_seed;
      short_prefix    <= frame_prefix;
      reference_code  <= frame_reference_symbols;
      bits            <= frame_bits;
    end
  end

  wire label_valid, label_ready, label_final;
  wire [11:0] label;
  bit_chain bit_chain (
      .in_octet(in_data),
      .out_valid(label_valid), .out_ready(label_ready), .out_label(label), .out_final(label_final), .*
  );

  wire carrier_valid, carrier_ready, carrier_large, carrier_preamble, carrier_header, carrier_final;
  wire signed [15:0] carrier_re, carrier_im;
  carrier_source carrier_source (
      .clk, .rst, .start, .wide, .bits, .reference_code,
      .in_valid(label_valid), .in_ready(label_ready), .in_label(label), .in_final(label_final),
      .out_valid(carrier_valid), .out_ready(carrier_ready), .out_re(carrier_re), .out_im(carrier_im),
      .out_large(carrier_large), .out_preamble(carrier_preamble), .out_header(carrier_header),
      .out_final(carrier_final)
  );

  // What the symbol in the transform is.
  logic preamble, header, final_symbol;
  always_ff @(posedge clk)
    if (carrier_valid && carrier_ready)
      {preamble, header, final_symbol} <= {carrier_preamble, carrier_header, carrier_final};

  wire done, is_large, read, free;
  wire [7:0] read_at;
  wire signed [15:0] sample;
  ifft ifft (
      .in_valid(carrier_valid), .in_ready(carrier_ready), .in_re(carrier_re), .in_im(carrier_im),
      .in_large(carrier_large), .*
  );

  wire signed [16:0] frame_sample;
  playout playout (
      .out_valid(sample_valid), .out_ready(sample_ready), .out_sample(frame_sample), .out_last(sample_last), .*
  );

  dac_coder dac_coder (
      .clk, .rst, .modulation,
      .in_valid(sample_valid), .in_ready(sample_ready), .in_sample(frame_sample), .in_last(sample_last),
      .out_valid, .out_ready, .out_code(out_data), .out_last
  );
endmodule
