// 256 complex values with two read and two write ports. A place's parity chooses its bank, so two
// places that differ in one bit, as a butterfly's do, never meet in a bank.
module ifft_memory (
    input wire clk,

    input  wire        read,
    input  wire [ 7:0] read_a_at,
    input  wire [ 7:1] read_b_at,
    output wire [31:0] read_a,
    output wire [31:0] read_b,

    input wire        write_a,
    input wire        write_b,
    input wire [ 7:0] write_a_at,
    input wire [ 7:1] write_b_at,
    input wire [31:0] new_a,
    input wire [31:0] new_b
);
  wire [63:0] words;
  logic a_was_odd;

  for (genvar parity = 0; parity < 2; parity++) begin : banks
    logic [31:0] bank[0:127];
    logic [31:0] word;
    wire reads_a = ^read_a_at == 1'(parity);
    wire writes_a = ^write_a_at == 1'(parity);
    wire [6:0] read_at = reads_a ? read_a_at[7:1] : read_b_at;
    wire [6:0] write_at = writes_a ? write_a_at[7:1] : write_b_at;

    always_ff @(posedge clk) begin
      if (writes_a ? write_a : write_b) bank[write_at] <= writes_a ? new_a : new_b;
      if (read) word <= bank[read_at];
    end
    assign words[32*parity+:32] = word;
  end

  always_ff @(posedge clk) if (read) a_was_odd <= ^read_a_at;

  assign {read_b, read_a} = a_was_odd ? {words[31:0], words[63:32]} : words;
endmodule
