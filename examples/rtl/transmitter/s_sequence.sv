// Air interface 1.1: the sequence S(seed), from x^23 + x^18 + 1.
module s_sequence (
    input  wire        clk,
    input  wire        load,
    input  wire [22:0] seed,
    input  wire        step,
    output wire        value
);
  logic [22:0] state;

  assign value = state[22] ^ state[17];

  always_ff @(posedge clk)
    if (load) state <= seed;
    else if (step) state <= {state[21:0], value};
endmodule
