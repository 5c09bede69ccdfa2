// Air interface 8.1 and 8.2: takes subcarriers 0 to N/2 - 1, transforms them in place with one butterfly
// a clock, and holds the samples until `free`. Subcarrier 0 is zero, and also fills bin N/2.
module ifft #(
    parameter [7:0] SCALING = 8'b0010_1111  // `scaling` of model.toml, with stage 0 in bit 0.
) (
    input wire clk,
    input wire rst,

    input  wire               in_valid,
    output wire               in_ready,
    input  wire signed [15:0] in_re,
    input  wire signed [15:0] in_im,
    input  wire               in_large,  // N is 256, not 128.

    output wire                done,
    output logic               is_large,
    input  wire                read,
    input  wire         [ 7:0] read_at,   // t, modulo N.
    output wire  signed [15:0] sample,    // One clock after `read`.
    input  wire                free
);
  localparam [1:0] LOAD = 0, RUN = 1, DRAIN = 2, DONE = 3;

  logic [1:0] state;
  logic [6:0] count;  // The subcarrier, or the butterfly of this stage.
  logic [2:0] stage;
  logic mirror;  // A subcarrier takes two clocks: bin k, then bin N - k.

  wire size_256 = state == LOAD ? in_large : is_large;
  wire [7:0] half = size_256 ? 8'd128 : 8'd64;
  wire count_end = {1'b0, count} == half - 8'd1;
  wire loading = state == LOAD && in_valid;
  wire [7:0] bin = !mirror ? {1'b0, count} : count == 7'd0 ? half : (half << 1) - {1'b0, count};

  // The places i and i + h, with r = i mod 2h. A value is read at least 32 clocks after the stage before
  // read it, so the stages follow each other without a pause.
  wire [7:0] h = half >> stage;
  wire [7:0] r = {1'b0, count} & (h - 8'd1);
  wire [7:0] a_at = ({1'b0, count} - r) << 1 | r;
  wire [7:1] b_at = a_at[7:1] | h[7:1];

  // The pipeline: read, multiply, then round and write.
  logic [1:0] busy;
  logic [7:0] a_at_1, a_at_2;
  logic [7:1] b_at_1, b_at_2;
  logic halve;
  wire [31:0] a, b, new_a, new_b;
  wire signed [15:0] w_re, w_im;

  wire [7:0] reversed;
  for (genvar i = 0; i < 8; i++) begin : reverse
    assign reversed[i] = read_at[7-i];
  end

  ifft_memory memory (
      .clk,
      .read(state == RUN || read),
      .read_a_at(state == RUN ? a_at : is_large ? reversed : reversed >> 1),
      .read_b_at(b_at),
      .read_a(a),
      .read_b(b),
      .write_a(loading || busy[1]),
      .write_b(busy[1]),
      .write_a_at(loading ? bin : a_at_2),
      .write_b_at(b_at_2),
      .new_a(loading ? {mirror ? -in_im : in_im, in_re} : new_a),
      .new_b
  );
  twiddle_rom twiddles (.clk, .index(7'(r << stage << !is_large)), .re(w_re), .im(w_im));
  butterfly butterfly (.clk, .halve, .a, .b, .w_re, .w_im, .new_a, .new_b);

  assign in_ready = state == LOAD && mirror;
  assign done = state == DONE;
  assign sample = a[15:0];

  always_ff @(posedge clk) begin
    busy <= {busy[0], state == RUN};
    halve <= SCALING[stage];
    {a_at_2, a_at_1} <= {a_at_1, a_at};
    {b_at_2, b_at_1} <= {b_at_1, b_at};
    if (rst) begin
      state  <= LOAD;
      count  <= 7'd0;
      mirror <= 1'b0;
      busy   <= 2'd0;
    end else
      case (state)
        LOAD:
        if (in_valid) begin
          mirror   <= !mirror;
          is_large <= in_large;
          stage    <= 3'd0;
          if (mirror) count <= count_end ? 7'd0 : count + 7'd1;
          if (mirror && count_end) state <= RUN;
        end
        RUN: begin
          count <= count_end ? 7'd0 : count + 7'd1;
          if (count_end) stage <= stage + 3'd1;
          if (count_end && h == 8'd1) state <= DRAIN;
        end
        DRAIN: if (!busy[0]) state <= DONE;
        DONE:  if (free) state <= LOAD;
      endcase
  end
endmodule
