// Air interface 1.1: the sequence Q(SEED), from the taps (13, 12, 11, 8). A step is two clocks of the register.
module q_sequence #(
    parameter [12:0] SEED = 13'h1FFF
) (
    input  wire       clk,
    input  wire       load,
    input  wire       step,
    output wire [1:0] value
);
  logic [12:0] state;

  wire [12:0] once = {state[11:0], state[12] ^ state[11] ^ state[10] ^ state[7]};
  wire [12:0] twice = {once[11:0], once[12] ^ once[11] ^ once[10] ^ once[7]};

  assign value = state[1:0];

  always_ff @(posedge clk)
    if (load) state <= SEED;
    else if (step) state <= twice;
endmodule
