// The scrambler of docs/air-interface.md, section 6.2: x^23 + x^18 + 1, one bit a clock.
module scrambler (
    input  wire        clock,
    input  wire        load,  // Takes the seed, once a frame.
    input  wire [22:0] seed,
    input  wire        valid,
    input  wire        bit_in,
    output wire        bit_out
);
    reg  [22:0] state;
    wire        feedback = state[22] ^ state[17];

    assign bit_out = bit_in ^ feedback;

    always @(posedge clock)
        if (load) state <= seed;
        else if (valid) state <= {state[21:0], feedback};
endmodule
